import { join } from 'node:path';
import { expect, test } from 'vitest';
import { read, simulate, topicModel } from '../../lib/index.js';
import { dot, map, multiply, sum } from '../reference/algebra.js';
import { runCli, scratchFolder } from '../support/files.js';

const options = { rows: 600, cols: 300, rank: 3, depth: 3000, seed: 2 };

test('counts follow the model that is returned with them', async () => {
  const { data, weights, components } = await simulate(options);
  const x = data.toArray();
  const totals = x.map(sum);
  expect(sum(totals) / 600 / 3000).toBeCloseTo(1, 1);
  const means = map(multiply(weights.toArray(), components.toArray()), (p, i) => p * totals[i]);
  const residuals = map(means, (mean, i, j) => (mean > 1 ? (x[i][j] - mean) ** 2 / mean : [])).flat(
    2,
  );
  expect(sum(residuals) / residuals.length).toBeCloseTo(1, 1);
});

test('a fit recovers the topics', async () => {
  const { data, components } = await simulate(options);
  const found = (await topicModel(data, { rank: 3 })).components.toArray();
  const cosine = (a, b) => dot(a, b) / Math.hypot(...a) / Math.hypot(...b);
  for (const topic of components.toArray()) {
    expect(Math.max(...found.map((candidate) => cosine(topic, candidate)))).toBeGreaterThan(0.999);
  }
});

test('the seed alone decides the counts, in the shell too', async () => {
  const { data } = await simulate({ ...options, threads: 1 });
  expect((await simulate({ ...options, seed: 3 })).data.values).not.toEqual(data.values);
  const path = join(scratchFolder(), 'counts.npz');
  const flags = Object.entries({ ...options, threads: 5 }).flatMap(([name, value]) => [
    `--${name}`,
    value,
  ]);
  expect(runCli(['simulate', path, ...flags]).status).toBe(0);
  expect((await read(path)).toArray()).toEqual(data.toArray());
});
