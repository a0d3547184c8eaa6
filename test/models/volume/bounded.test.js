import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { boundedNmf, load, Matrix, metrics } from '../../../lib/index.js';
import { build, map, multiply, sum, transpose } from '../../reference/algebra.js';
import { expectError } from '../../support/errors.js';
import { scratchFolder } from '../../support/files.js';
import { expectClose, generator, positiveMatrix } from '../../support/samples.js';

const fixed = (maxIterations, innerIterations) => ({
  maxIterations,
  innerIterations,
  tolerance: 0,
});
const x = map(positiveMatrix(50, 12, 1), (value, _, j) => value * (1 + j) - 3);

describe('boundedNmf', () => {
  test("keeps mixtures, components and their product within each feature's range", async () => {
    const model = await boundedNmf(x, { rank: 4 });
    expectClose(model.weights.toArray().map(sum), Array(50).fill(1), 1e-14);
    expect(Math.min(...model.weights.values)).toBe(0);
    for (const [matrix, slack] of [
      [model.components, 0],
      [model.reconstruct(), 1e-13],
    ]) {
      for (const [j, column] of transpose(matrix.toArray()).entries()) {
        expect(Math.min(...column)).toBeGreaterThanOrEqual(Math.min(...transpose(x)[j]) - slack);
        expect(Math.max(...column)).toBeLessThanOrEqual(Math.max(...transpose(x)[j]) + slack);
      }
    }
    expectClose((await model.transform(x)).values, model.weights.values, 1e-3);
  });

  test('meets bounds that float32 cannot hold, and those of single features', async () => {
    const featureBounds = build(2, 12, (row, j) => (j === 11 ? 0.5 + row : Number.NaN));
    const options = { rank: 3, lower: -0.1, upper: 0.1, featureBounds, precision: 'float32' };
    const columns = transpose((await boundedNmf(x, options)).components.toArray());
    // That feature's values are mostly above its upper bound.
    expect(Math.max(...columns.pop())).toBe(1.5);
    const largest = Math.max(...columns.flat().map(Math.abs));
    expect(largest).toBeLessThanOrEqual(0.1);
    expect(largest).toBeGreaterThan(0.0999);
  });

  test('moves the components, and only them, with a shift of each feature', async () => {
    const shift = (rows) => map(rows, (value, _, j) => value + 10 * j - 40);
    const start = { weights: positiveMatrix(50, 3, 2), components: x.slice(0, 3) };
    const missing = build(50, 12, (i, j) => Number((i + j) % 4 === 0));
    const options = { rank: 3, missing, ...fixed(30, 2) };
    const plain = await boundedNmf(x, { ...options, init: start });
    const init = { ...start, components: shift(start.components) };
    const moved = await boundedNmf(shift(x), { ...options, init });
    expectClose(moved.weights.values, plain.weights.values, 1e-9);
    expectClose(moved.components.toArray(), shift(plain.components.toArray()), 1e-9);
  });

  test('at rank 1 is the mean', async () => {
    const model = await boundedNmf(x, { rank: 1 });
    expect([...model.weights.values]).toEqual(Array(50).fill(1));
    expectClose(
      model.components.values,
      transpose(x).map((column) => sum(column) / 50),
      1e-12,
    );
  });

  test('saves open bounds and signed weights, and transforms within the polytope', async () => {
    const polytope = { method: 'polytopic', weightsPolytope: 'l1-ball', weightsUpper: 3 };
    const model = await boundedNmf(x, { rank: 3, ...polytope, lower: -Infinity, upper: Infinity });
    const path = join(scratchFolder(), 'model.npz');
    await model.save(path);
    expect(await load(path)).toStrictEqual(model);
    const weights = (await model.transform(map(x, (value) => -1e3 * value))).toArray();
    expectClose(
      weights.map((row) => sum(row.map(Math.abs))),
      Array(50).fill(3),
      1e-12,
    );
    expect(Math.min(...weights.flat())).toBeLessThan(0);
  });

  test.each([
    [{ lower: 2, upper: 1 }, /No component can meet the bounds: .*`lower` 2 up to `upper` 1/],
    [
      { lower: 0 },
      /bounds of column 0: its lower bound 0 is above its upper bound -1.9.*Set `upper`/,
    ],
    [{ upper: -10 }, /bounds of column 0: .*smallest value. Set `lower`/],
    [{ lower: Infinity }, /`lower` is Infinity, but must be/],
    [{ featureBounds: build(2, 12, (row, j) => (j === 5 ? -row : row)) }, /bounds of column 5/],
    [{ featureBounds: [[0], [1]] }, /must be 2 × 12/],
    [
      { method: 'polytopic', weightsLower: 2 },
      /`weightsUpper` is 1, but must be at least `weightsLower`, 2/,
    ],
    [{ method: 'polytopic', weightsPolytope: 'simplex', weightsUpper: -1 }, /at least 0/],
    [{ method: 'polytopic', componentsPolytope: 'l1-ball', upper: -1 }, /as a radius must be/],
    [{ method: 'polytopic', componentsPolytope: 'simplex', upper: 'none' }, /must be finite/],
    [
      { method: 'polytopic', componentsPolytope: 'simplex', lower: 0 },
      /needs `componentsPolytope` 'box'/,
    ],
    [{ weightsPolytope: 'box' }, /needs `method` 'polytopic'/],
    [{ init: { components: build(3, 12, () => Number.NaN) } }, /`init.components` holds NaN/],
  ])('refuses %o', async (options, message) => {
    await expectError(() => boundedNmf(x, { rank: 3, ...options }), 'INVALID_OPTION', message);
  });
});

describe('boundedNmf recovers', () => {
  test('the factors that only its bounds make unique', async () => {
    const pattern = (w) => [
      [w, 1, 1, w, 0, 0],
      [1, w, 0, 0, w, 1],
      [0, 0, w, 1, 1, w],
    ];
    const components = map(pattern(2 / 3), (value) => 3 * value);
    const data = multiply(transpose(map(pattern(1 / 3), (value) => 0.75 * value)), components);
    for (let seed = 0; seed < 20; seed++) {
      const options = { rank: 3, lower: 0, upper: 3, seed, precision: 'float64' };
      const model = await boundedNmf(data, { ...options, ...fixed(200, 10) });
      expect(metrics.mrsa(model.components, components).mean, `seed ${seed}`).toBeLessThan(1e-12);
    }
  });

  test.each([0, 1, 2, 3])('factors in boxes, up to sign and order, from seed %i', async (seed) => {
    const { uniform } = generator(seed);
    const draw = () => Math.min(Math.max(4 * uniform() - 2, -1), 1);
    const components = build(3, 100, draw);
    const data = Matrix.from(multiply(build(100, 3, draw), components));
    const boxes = { method: 'polytopic', lower: -1, upper: 1, weightsLower: -1 };
    const model = await boundedNmf(data, { rank: 3, seed, ...boxes, ...fixed(300, 10) });
    const found = model.components.toArray().flatMap((row) => [row, row.map((value) => -value)]);
    for (const row of components) {
      const errors = found.map((other) => Math.max(...row.map((v, j) => Math.abs(v - other[j]))));
      expect(Math.min(...errors)).toBeLessThan(1e-13);
    }
  });
});
