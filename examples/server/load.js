// node examples/server/load.js [requests] [clients]
// Starts the service on a free loopback port, sends it a fixed number of requests, and stops it.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { setTimeout } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { simulate } from 'nonneg';

const [requests = 1000, clients = 50] = process.argv.slice(2).map(Number);
const deadline = AbortSignal.timeout(120_000);

async function counts(rows, seed) {
  const { data } = await simulate({ rows, cols: 500, rank: 5, depth: 200, seed });
  const [offsets, indices, values] = [data.offsets, data.indices, data.values].map((array) =>
    Array.from(array, Number),
  );
  return { rows, cols: data.cols, offsets, indices, values };
}

async function drive(address) {
  const post = (path, body) =>
    fetch(address + path, {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify(body),
      signal: deadline,
    });
  const [training, cell] = [await counts(200, 1), await counts(1, 1)];
  const startFit = (options) =>
    post('/models/topicModel', { data: training, options: { rank: 5, ...options } });
  let id;
  const kinds = {
    async fit(seed) {
      const last = JSON.parse(
        (await (await startFit({ seed })).text()).trimEnd().split('\n').at(-1),
      );
      id = last.id ?? id;
      return last.fit?.stopReason === 'converged';
    },
    async disconnect() {
      const response = await startFit({ tolerance: 0, maxIterations: 1e9 });
      await response.body.cancel();
      return response.ok;
    },
    async transform() {
      const { weights } = await (await post(`/models/${id}/transform`, { data: cell })).json();
      return weights?.[0].length === 5;
    },
  };
  await kinds.fit(0);

  const times = { fit: [], disconnect: [], transform: [] };
  let failed = 0;
  const queue = Array(requests).keys();
  const started = performance.now();
  const client = async () => {
    for (const i of queue) {
      const kind = i % 5 > 0 ? 'transform' : i % 25 > 0 ? 'fit' : 'disconnect';
      const before = performance.now();
      if (!(await kinds[kind](i))) failed++;
      times[kind].push(performance.now() - before);
    }
  };
  await Promise.all(Array.from({ length: clients }, client));
  const perSecond = Math.round((1000 * requests) / (performance.now() - started));
  // The endless fits end only if their disconnects cancelled them.
  while ((await (await fetch(`${address}/health`, { signal: deadline })).json()).fitting > 0)
    await setTimeout(20);

  const percentiles = (list) =>
    [0.5, 0.99].map((share) =>
      Math.round(list.toSorted((a, b) => a - b)[Math.floor(share * list.length)]),
    );
  const milliseconds = Object.fromEntries(
    Object.entries(times).map(([kind, list]) => [kind, percentiles(list)]),
  );
  return { requests, clients, failed, perSecond, medianAnd99thMilliseconds: milliseconds };
}

const server = spawn(process.execPath, [fileURLToPath(new URL('main.js', import.meta.url)), '0'], {
  stdio: ['ignore', 'pipe', 'inherit'],
  env: { ...process.env, HOST: '127.0.0.1' },
});
try {
  const [line] = await once(createInterface(server.stdout), 'line', { signal: deadline });
  const report = await drive(line.split(' ').at(-1));
  console.log(JSON.stringify(report));
  process.exitCode = report.failed > 0 ? 1 : 0;
} finally {
  server.kill();
}
