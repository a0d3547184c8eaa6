import { expect, test } from 'vitest';
import { fromFactors, Matrix, metrics } from '../../lib/index.js';
import { expectError } from '../support/errors.js';
import { expectClose } from '../support/samples.js';

const at = (degrees) => [Math.cos((degrees * Math.PI) / 180), Math.sin((degrees * Math.PI) / 180)];

test('spectral angles come from the best matching, not the greedy one, at any scale', async () => {
  const components = [at(40).map((value) => 1e200 * value), at(10), [0, 0]];
  const { mean, angles, matching } = metrics.spectralAngle(components, [at(35), at(60)]);
  expect(matching).toEqual([1, 0]);
  expectClose([mean, ...angles], [22.5, 25, 20], 1e-12);
  expectClose(metrics.spectralAngle([at(1e-10)], [at(0)]).mean, 1e-10, 1e-6);
  await expectError(() => metrics.spectralAngle([at(0)], [at(0), at(1)]), 'INVALID_DATA', /1 × 2/);
  await expectError(
    () => metrics.mrsa([[1, Number.NaN]], [at(0)]),
    'INVALID_DATA',
    /NaN at row 0, column 1/,
  );
});

test('the mean-removed angle ignores an offset, and is 100 for opposites', () => {
  expect(metrics.mrsa([[11, 12, 14]], [[1, 2, 4]]).mean).toBeCloseTo(0, 12);
  expect(metrics.mrsa([[3, 2, 1]], [[1, 2, 3]]).mean).toBeCloseTo(100, 12);
});

test('sparsity runs from 0 for equal entries to 1 for a single one', () => {
  const { mean, rows } = metrics.sparsity([
    [2, 2, 2, 2],
    [0, 5, 0, 0],
    [3, 4, 0, 0],
    [0, 0, 0, 0],
  ]);
  expectClose([mean, ...rows], [0.65, 0, 1, 0.6, 1], 1e-14);
});

test('the held-out error counts the entries that are stored and not NaN', async () => {
  const model = fromFactors({ weights: [[1], [2], [3]], components: [[1, 10]] });
  const sparse = Matrix.triplets({
    rows: 3,
    cols: 2,
    rowIndices: [0, 2],
    colIndices: [1, 0],
    values: [6, 0],
  });
  const dense = [
    [Number.NaN, 6],
    [Number.NaN, Number.NaN],
    [0, Number.NaN],
  ];
  for (const heldOut of [sparse, sparse.toStorage('csc'), dense])
    expect(metrics.rmse(model, heldOut)).toBe(Math.sqrt(12.5));
  await expectError(() => metrics.rmse(model, [[1]]), 'INVALID_DATA', /model is of 3 × 2/);
});
