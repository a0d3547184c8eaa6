import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { expect, onTestFinished, test, vi } from 'vitest';
import { createApp } from '../../examples/server/app.js';
import { configure, topicModel } from '../../lib/index.js';
import { counts } from '../support/samples.js';

const data = counts(30, 40);

async function serve(settings) {
  const app = createApp(settings);
  onTestFinished(() => app.close());
  const address = await app.listen({ host: '127.0.0.1', port: 0 });
  const headers = { 'content-type': 'application/json' };
  return {
    post: (path, body) =>
      fetch(address + path, { method: 'POST', headers, body: JSON.stringify(body) }),
    health: async () => (await fetch(`${address}/health`)).json(),
  };
}

test('fits with progress, and transforms as the library does', async () => {
  const { post } = await serve();
  const response = await post('/models/topicModel', { data, options: { rank: 3 } });
  const lines = (await response.text()).trimEnd().split('\n').map(JSON.parse);
  const expected = await topicModel(data, { rank: 3 });
  expect(lines[0].progress.iteration).toBe(1);
  expect(lines.at(-1).fit.objective).toBe(expected.fit.objective);
  const { weights } = await (await post(`/models/${lines.at(-1).id}/transform`, { data })).json();
  expect(weights).toEqual((await expected.transform(data)).toArray());
});

test('a disconnect cancels the fit, and a full queue answers 503', async () => {
  const { post, health } = await serve();
  const usual = configure();
  onTestFinished(() => configure(usual));
  configure({ threads: 1, queueLimit: 0 });
  const endless = await post('/models/nmf', {
    data,
    options: { rank: 3, tolerance: 0, maxIterations: 1e9 },
  });
  expect((await post('/models/nmf', { data, options: { rank: 3 } })).status).toBe(503);
  await endless.body.cancel();
  await vi.waitUntil(async () => (await health()).fitting === 0, { timeout: 30_000 });
  expect(await health()).toEqual({ fitting: 0, models: 0 });
});

test('refuses what is bad, too large, or not for a client to choose', async () => {
  const { post } = await serve({ bodyLimit: 10_000, memoryLimit: '20MB' });
  for (const [path, body, status, code] of [
    ['/models/nmf', { data: [[-1]], options: { rank: 1 } }, 400, 'INVALID_DATA'],
    ['/models/nmf', { data: { rows: 1, cols: 2e9 }, options: { rank: 1 } }, 400, 'INVALID_MATRIX'],
    ['/models/nmf', { data, options: { rank: 1, checkpoint: 'x' } }, 400, 'FST_ERR_VALIDATION'],
    ['/models/nmf', { data, options: { rank: 5000 } }, 413, 'MEMORY_LIMIT'],
    ['/models/nmf', { data: counts(100, 100) }, 413, 'FST_ERR_CTP_BODY_TOO_LARGE'],
    ['/models/none/transform', { data }, 404, 'NOT_FOUND'],
  ]) {
    const response = await post(path, body);
    expect([response.status, (await response.json()).error.code]).toEqual([status, code]);
  }
});

test('the load test ends with every request served', () => {
  const script = fileURLToPath(new URL('../../examples/server/load.js', import.meta.url));
  const { status, stdout } = spawnSync(process.execPath, [script, '150', '20'], {
    encoding: 'utf8',
  });
  expect({ status, ...JSON.parse(stdout) }).toMatchObject({ status: 0, requests: 150, failed: 0 });
});
