import { existsSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { fromFactors, Matrix, nmf, topicModel } from '../../lib/index.js';
import { SOLVERS, serves } from '../../lib/models/nmf/engine.js';
import { build, map, multiply, sum } from '../reference/algebra.js';
import { divergence, gradients } from '../reference/nmf.js';
import { expectError } from '../support/errors.js';
import { matrixMarket, runCli, scratchFile, scratchFolder } from '../support/files.js';
import {
  counts,
  expectClose,
  expectFinite,
  expectNeverRises,
  factorsOf,
  generator,
  positiveMatrix,
} from '../support/samples.js';

const x = map(counts(24, 30), (value) => value + 0.5);
const solversFor = (beta) =>
  Object.keys(SOLVERS).filter((solver) => solver !== 'kl-joint' && serves(solver, beta));
const combinations = [0, 1, 1.5, 2].flatMap((loss) =>
  solversFor(loss).map((solver) => ({ loss, solver })),
);

describe.each(combinations)('$solver at β = $loss', ({ loss, solver }) => {
  const fit = (options) => nmf(x, { rank: 3, loss, solver, ...options });

  test('reaches a stationary point of the weighted, penalised objective', async () => {
    const weights = positiveMatrix(24, 30, 7);
    const penalties = { l1Weights: 0.1, l2Weights: 0.05, l1Components: 0.2, l2Components: 0.1 };
    const model = await fit({
      ...penalties,
      entryWeights: weights,
      tolerance: 1e-11,
      maxIterations: 50_000,
    });
    const factors = factorsOf(model);
    const slopes = gradients({ x, beta: loss, weights }, ...factors);
    let objective = divergence(x, ...factors, loss, weights);
    expectClose(model.fit.divergence, objective, 1e-10);
    for (const [side, [l1, l2]] of [
      [0.1, 0.05],
      [0.2, 0.1],
    ].entries()) {
      const entries = factors[side].flat();
      objective += sum(entries.map((value) => l1 * value + (l2 * value * value) / 2));
      const violations = slopes[side]
        .flat()
        .map((slope, i) => Math.abs(Math.min(entries[i], slope + l1 + l2 * entries[i])));
      expect(Math.max(...violations)).toBeLessThan(0.02);
    }
    expectClose(model.fit.objective, objective, 1e-10);
    expect(model.fit.kktResidual).toBeLessThan(1e-4);
    if (solver !== 'titan' && solver !== 'mu-heuristic') expectNeverRises(model.fit.trace);
  });

  test('holds fixed entries, zeros among them, and fits the rest', async () => {
    const fixedComponents = build(2, 30, (c, j) => (c === 0 ? j % 3 : j % 2 ? Number.NaN : 0.5));
    const fixedWeights = build(24, 1, (i) => (i < 4 ? i / 2 : Number.NaN));
    const model = await fit({ fixedComponents, fixedWeights });
    const [w, h] = factorsOf(model);
    const kept = (fixed, factor) =>
      map(fixed, (value, i, j) => (Number.isNaN(value) ? value : factor[i][j]));
    expect(kept(fixedComponents, h)).toEqual(fixedComponents);
    expect(kept(fixedWeights, w)).toEqual(fixedWeights);
    expect(model.fit.kktResidual).toBeLessThan(0.01);
  });

  test('recovers one factor when the other is fixed', async () => {
    const [w, h] = [positiveMatrix(24, 3, 1), positiveMatrix(3, 30, 2)].map((factor) =>
      map(factor, (value) => value ** 2),
    );
    const options = { rank: 3, loss, solver, tolerance: 1e-12, maxIterations: 20_000 };
    expectClose(
      (await nmf(multiply(w, h), { ...options, fixedComponents: h })).weights.toArray(),
      w,
      1e-3,
    );
    expectClose(
      (await nmf(multiply(w, h), { ...options, fixedWeights: w })).components.toArray(),
      h,
      1e-3,
    );
  });

  test.each(['float32', 'float64'])(
    'survives penalties that kill components, and says so, in %s',
    async (precision) => {
      for (const heavy of [1e3, 1e12, 1e300]) {
        const model = await fit({
          l1Weights: heavy,
          l1Components: heavy,
          precision,
          maxIterations: 200,
        });
        expectFinite(model);
        // Below β = 2 the loss at zero is infinite, or infinitely steep, so something always remains.
        if (loss < 2 && heavy < 1e300) continue;
        expect(model.fit.deadComponents).toEqual([0, 1, 2]);
        expect(model.fit.warnings.join()).toMatch(/3 of 3 components are dead/);
      }
    },
  );
});

test('an L1 penalty gives exact zeros, and transform applies it too', async () => {
  const zeros = ({ values }) => values.filter((value) => value === 0).length;
  const model = await nmf(x, { rank: 4, l1Weights: 8, l2Components: 1, tolerance: 1e-9 });
  expect(zeros(model.weights)).toBeGreaterThan(zeros((await nmf(x, { rank: 4 })).weights));
  expectClose((await model.transform(x)).values, model.weights.values, 1e-3);
});

test('predicts held-out entries of a low-rank matrix', async () => {
  const truth = multiply(positiveMatrix(50, 3, 1), positiveMatrix(3, 40, 2));
  const { uniform } = generator(1);
  const data = map(truth, (value) => (uniform() < 0.4 ? Number.NaN : value));
  for (const loss of ['frobenius', 'kl', 'is']) {
    const model = await nmf(data, { rank: 3, loss, missing: 'nan' });
    expectClose(model.reconstruct().toArray(), truth, 0.01, loss);
  }
});

test('Itakura-Saito refuses zeros, stored or not, unless they are missing', async () => {
  const rows = [
    [1, 2, 3],
    [4, 0, 6],
  ];
  for (const storage of ['dense', 'csr', 'csc']) {
    const data = Matrix.from(rows).toStorage(storage);
    await expectError(
      () => nmf(data, { rank: 1, loss: 'is' }),
      'INVALID_DATA',
      /0 at row 1, column 1/,
      /`offset`/,
    );
    expectFinite(
      await nmf(data, { rank: 1, loss: 'is', missing: map(rows, (value) => Number(value === 0)) }),
    );
  }
  const out = join(scratchFolder(), 'out');
  const run = runCli([
    'fit',
    'nmf',
    scratchFile('x.mtx', matrixMarket(rows)),
    '-k',
    1,
    '--loss',
    'is',
    '--out',
    out,
  ]);
  expect([run.status, existsSync(out)]).toEqual([2, false]);
  expect(run.stderr).toMatch(/row 1, column 1.*--offset/);
});

test('Itakura-Saito fits quiet columns as well as loud ones', async () => {
  const loudness = (j) => 10 ** (-j / 2);
  const options = { rank: 3, loss: 'is', restarts: 3 };
  const quiet = x.map((row) => Float32Array.from(row, (value, j) => value * loudness(j)));
  expectClose(
    (await nmf(quiet, options)).fit.objective,
    (await nmf(x, options)).fit.objective,
    0.01,
  );
});

test('chooses its precision from the data', async () => {
  const precisionFor = async (rows) => (await nmf(rows, { rank: 1 })).weights.precision;
  expect(await precisionFor([[1, 2]])).toBe('float32');
  expect(await precisionFor([[1, 2 ** 24]])).toBe('float64');
  expect(await precisionFor([[1, 2.5]])).toBe('float64');
  expect(await precisionFor([Float32Array.of(1, 2.5)])).toBe('float32');
});

test('refuses a solver that cannot do what is asked', async () => {
  for (const [options, message] of [
    [{ loss: 'kl', solver: 'hals' }, /'hals' cannot minimise `loss` 'kl'. Use 'auto', 'newton'/],
    [{ solver: 'joint-mm', extrapolate: true }, /does not take `extrapolate`/],
    [{ loss: 'kl', solver: 'kl-joint', l2Weights: 1 }, /does not take `l2Weights`/],
    [{ loss: 'kl', solver: 'kl-joint', entryWeights: x }, /every entry observed/],
    [
      { fixedWeights: positiveMatrix(24, 2, 1), fixedComponents: positiveMatrix(2, 30, 1) },
      /nothing to fit/,
    ],
    [
      { init: { weights: build(24, 2, (i) => 3 - i) } },
      /`init.weights` holds -1 at row 4, column 0/,
    ],
  ]) {
    await expectError(() => nmf(x, { rank: 2, ...options }), 'INVALID_OPTION', message);
  }
});

test('continues from a fitted model', async () => {
  for (const fit of [nmf, topicModel]) {
    const first = await fit(x, { rank: 3 });
    const second = await fit(x, { rank: 3, init: first, maxIterations: 1 });
    expect(second.fit.objective).toBeLessThanOrEqual(first.fit.objective * (1 + 1e-9));
  }
});

test('fromFactors turns Poisson factors into a topic model with the same product', async () => {
  const [weights, components] = [positiveMatrix(24, 3, 1), positiveMatrix(3, 30, 2)];
  const model = fromFactors({ kind: 'topicModel', weights, components });
  expectClose(model.reconstruct().toArray(), multiply(weights, components), 1e-14);
  expectClose(model.components.toArray().map(sum), [1, 1, 1], 1e-14);
  expectClose(
    (await model.transform(multiply(weights, components))).values,
    model.weights.values,
    1e-6,
  );
});

test('any accepted problem gives finite factors whose objective is the one reported', async () => {
  const entry = fc.oneof(
    fc.constant(0),
    fc.integer({ min: 1, max: 50 }),
    fc.double({ min: 1e-3, max: 1e3, noNaN: true }),
  );
  const rows = fc.integer({ min: 1, max: 20 }).chain((cols) =>
    fc.array(fc.array(entry, { minLength: cols, maxLength: cols }), {
      minLength: 1,
      maxLength: 20,
      size: 'max',
    }),
  );
  const settings = fc.constantFrom(0.5, 1, 1.5, 2, 3).chain((loss) =>
    fc.record({
      loss: fc.constant(loss),
      solver: fc.constantFrom(...solversFor(loss)),
      rank: fc.integer({ min: 1, max: 19 }),
      init: fc.constantFrom('auto', 'random', 'nndsvd'),
      precision: fc.constantFrom('float32', 'float64'),
      l1Weights: fc.constantFrom(0, 0.1),
      l2Components: fc.constantFrom(0, 0.1),
      seed: fc.nat(),
      maxIterations: fc.integer({ min: 1, max: 40 }),
    }),
  );
  const property = fc.asyncProperty(
    rows,
    settings,
    fc.constantFrom('dense', 'csr', 'csc'),
    async (data, options, storage) => {
      const model = await nmf(Matrix.from(data).toStorage(storage), options);
      expectFinite(model);
      const expected = divergence(data, ...factorsOf(model), options.loss);
      const size = sum(data.flat().map((value) => (value + 1) ** options.loss));
      expect(Math.abs(model.fit.divergence - expected)).toBeLessThan(1e-3 * expected + 1e-5 * size);
    },
  );
  await fc.assert(property, { numRuns: 1500 });
});
