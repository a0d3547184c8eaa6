import { expect, test } from 'vitest';
import { Matrix, nmf, read, sparseCode, sparseNmf } from '../../lib/index.js';
import { map, multiply, sum, transpose } from '../reference/algebra.js';
import { entryLoss } from '../reference/nmf.js';
import { dataPath } from '../support/files.js';
import { recoveryProblem, rowErrors } from '../support/recovery.js';
import { expectClose, median } from '../support/samples.js';

const samson = await read(dataPath('samson/matrix.npy'));

test('KL on the simplex fits samson within 10% of the published 3.54', async () => {
  const mean = samson.summary().sum / samson.values.length;
  const trivial = samson.values.reduce((total, value) => total + entryLoss(value, mean, 1), 0);
  const options = { rank: 3, loss: 'kl', simplex: 'weights' };
  const paper = { ...options, solver: 'mu', init: 'random', maxIterations: 300, tolerance: 0 };
  const scores = [];
  for (const seed of [0, 1, 2, 3, 4]) {
    scores.push((1000 * (await nmf(samson, { ...paper, seed })).fit.objective) / trivial);
  }
  expectClose(sum(scores) / 5, 3.54, 0.1);

  const model = await nmf(samson, options);
  expect((1000 * model.fit.objective) / trivial).toBeLessThan(3.54);
  const abundances = (await model.transform(samson)).toArray();
  expectClose(abundances.map(sum), new Array(samson.rows).fill(1), 1e-6);
  expectClose(abundances, model.weights.toArray(), 0.05);
});

test('KL on the sphere fits samson as well as the published 2680', async () => {
  const { rows, cols, values } = samson;
  const scaled = Matrix.dense({ rows, cols, values: Float32Array.from(values, (v) => v / 1402) });
  const { fit } = await sparseNmf(scaled, { rank: 3, method: 'sparse-kl-sphere', l1Weights: 0.1 });
  expect(fit.objective).toBeLessThan(2680);
});

test.each([12, 40])('least squares on %i nearly parallel spectra is optimal', async (rank) => {
  const every = (step, count) => Array.from({ length: count }, (_, i) => i * step);
  const dictionary = samson.select({ rows: every(211, rank) }).toArray();
  const x = samson.select({ rows: every(17, 500) }).toArray();
  const options = { dictionary, method: 'nnls' };
  const w = (await sparseCode(x, { ...options, precision: 'float64' })).weights.toArray();
  const residuals = map(multiply(w, dictionary), (y, i, j) => y - x[i][j]);
  const size = Math.max(...dictionary.map((row) => Math.hypot(...row))) ** 2;
  const violations = map(multiply(residuals, transpose(dictionary)), (slope, i, c) =>
    Math.abs(Math.min(w[i][c], slope / size)),
  );
  expect(Math.max(...violations.flat())).toBeLessThan(1e-11);
  expectClose(
    (await sparseCode(x, { ...options, precision: 'float32' })).weights.toArray(),
    w,
    1e-6,
  );
});

test.each([
  ['snnls-rl1', { tau: 0.1, maxIterations: 30 }],
  ['snnls-rl2', { tau: 1, anneal: 'adaptive', maxIterations: 50 }],
])("%s recovers 10 of 400 by the paper's steps and settings", async (method, settings) => {
  const { x, dictionary, codes } = recoveryProblem({
    samples: 8,
    features: 100,
    rank: 400,
    active: 10,
  });
  const options = { dictionary, method, lambda: 1e-4, topS: 10, solver: 'mu', ...settings };
  expect(median(rowErrors(await sparseCode(x, options), codes))).toBeLessThan(1e-8);
});
