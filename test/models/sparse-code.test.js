import { join } from 'node:path';
import { describe, expect, test, vi } from 'vitest';
import { fromFactors, info, load, Matrix, sparseCode } from '../../lib/index.js';
import { build, map, multiply, sum, transpose } from '../reference/algebra.js';
import { kktResidual, logPenalty, reweightedSteps } from '../reference/sparse.js';
import { expectError } from '../support/errors.js';
import { scratchFolder } from '../support/files.js';
import { recoveryError, recoveryProblem, rowErrors } from '../support/recovery.js';
import {
  counts,
  expectClose,
  expectFinite,
  expectNeverRises,
  median,
  positiveMatrix,
} from '../support/samples.js';

const small = recoveryProblem({ samples: 12, features: 10, rank: 24, active: 2, size: 2 });
const { x, dictionary, groups } = small;
const METHODS = [
  ['snnls-rl1', {}, 1],
  ['snnls-block-rl1', { groups }, 1],
  ['snnls-rl2', { anneal: 'none' }, 2],
  ['snnls-block-rl2', { groups, anneal: 'none' }, 2],
];

test.each([
  ['snnls-rl1', [1.494749531, 0.495086322, 0.150202744, 0.426874249]],
  ['snnls-block-rl1', [1.499333618, 0.516619692, 0.163199239, 0.426469757]],
  ['snnls-rl2', [1.439189374, 0.475127792, 0.15420204, 0.422770779]],
  ['snnls-block-rl2', [1.444329464, 0.520667539, 0.166486066, 0.418788804]],
])('one iteration of %s', async (method, expected) => {
  const model = await sparseCode([[2, 1, 3]], {
    dictionary: [
      [1, 0, 1],
      [0, 1, 1],
      [1, 1, 0],
      [1, 2, 1],
    ],
    groups: method.includes('block') ? ['a', 'a', 'b', 'b'] : undefined,
    init: { weights: [[1, 0.5, 0.25, 0.5]] },
    ...{ method, lambda: 0.1, tau: 0.1, solver: 'mu', innerIterations: 2, maxIterations: 1 },
    precision: 'float64',
  });
  expectClose(model.weights.values, expected, 5e-9);
});

// A rank above twice the features takes two thin products in place of the Gram matrix.
test.each([3, 13, 21])('multiplicative steps at rank %i equal the reference', async (rank) => {
  const [data, h] = [positiveMatrix(37, 9, 1), positiveMatrix(rank, 9, 2)];
  for (const [power, lambda] of [
    [1, 0],
    [1, 0.05],
    [2, 0.05],
  ]) {
    const wanted = reweightedSteps(
      data,
      build(37, rank, () => 1),
      h,
      { lambda, tau: 0.2, power, inner: 60 },
    );
    const steps = { solver: 'mu', innerIterations: 60, maxIterations: 1, lambda, tau: 0.2 };
    for (const [isa, precision, tolerance] of [
      ...info().instructionSets.map((set) => [set, 'float64', 1e-11]),
      ...info().instructionSets.map((set) => [set, 'float32', 1e-4]),
    ]) {
      vi.stubEnv('NONNEG_ISA', isa);
      const model = await sparseCode(data, {
        dictionary: h,
        method: `snnls-rl${power}`,
        ...steps,
        precision,
      });
      expectClose(model.weights.toArray(), wanted, tolerance, `${isa} ${precision} ${power}`);
    }
  }
});

describe.each(METHODS)('%s', (method, more, power) => {
  const options = { dictionary, method, lambda: 1e-3, tau: 0.1, ...more };

  test('descends at every multiplicative step, and reports its objective', async () => {
    const steps = { solver: 'mu', innerIterations: 1, maxIterations: 300, tolerance: 0 };
    const { fit, weights, settings } = await sparseCode(x, { ...options, ...steps });
    expect(new Set(fit.trace.map(({ objective }) => objective)).size).toBe(300);
    expectNeverRises(fit.trace);
    expectClose(
      fit.objective,
      fit.divergence + logPenalty(weights.toArray(), settings, power),
      1e-9,
    );
  });

  test('is stationary by the active set, and solves rows alone as together', async () => {
    const tight = { ...options, tolerance: 0, maxIterations: 200 };
    const model = await sparseCode(x, tight);
    expect(model.fit.kktResidual).toBeLessThan(1e-6);
    const few = { ...tight, maxIterations: 3 };
    const [all, alone] = [await sparseCode(x, few), await sparseCode([x[5]], few)];
    expectClose(alone.weights.values, all.weights.row(5), 1e-9);
  });
});

test('groups of one are the plain method', async () => {
  const singles = { method: 'snnls-block-rl1', groups: dictionary.map((_, c) => c) };
  const [plain, block] = [
    await sparseCode(x, { dictionary }),
    await sparseCode(x, { dictionary, ...singles }),
  ];
  expect(block.weights.values).toEqual(plain.weights.values);
});

test.each([
  ['tall', positiveMatrix(7, 30, 2)],
  ['wide', positiveMatrix(27, 30, 2)],
  ['overcomplete', positiveMatrix(70, 30, 2)],
  [
    'degenerate',
    [...positiveMatrix(5, 30, 2), ...positiveMatrix(5, 30, 2), build(1, 30, () => 0)[0]],
  ],
])('meets the optimality conditions under a %s dictionary', async (_, h) => {
  const data = [...counts(20, 30), ...multiply(positiveMatrix(5, h.length, 3), h)];
  const entryWeights = map(counts(25, 30, 2, 9), (value) => Math.min(value, 3) / 2);
  for (const l1 of [0, 0.5]) {
    for (const weighting of [undefined, entryWeights]) {
      const penalty = l1 ? { method: 'snnls-l1', l1Weights: l1 } : { method: 'nnls' };
      const model = await sparseCode(data, { dictionary: h, ...penalty, entryWeights: weighting });
      const w = model.weights.toArray();
      const residuals = map(
        multiply(w, h),
        (y, i, j) => (y - data[i][j]) * (weighting?.[i][j] ?? 1),
      );
      const violations = map(multiply(residuals, transpose(h)), (slope, i, c) =>
        Math.abs(Math.min(w[i][c], slope + l1)),
      );
      expect(Math.max(...violations.flat())).toBeLessThan(1e-9);
      expect(Math.max(...w.map((row) => row.filter(Boolean).length))).toBeLessThanOrEqual(30);
      expect(model.fit).toMatchObject({ iterations: 2, stopReason: 'converged' });
    }
  }
});

describe('recovery', () => {
  const problem = (active) => recoveryProblem({ samples: 8, features: 100, rank: 400, active });

  test('of 10 in 400 is exact after topS', async () => {
    const { x: data, dictionary: h, codes } = problem(10);
    const options = { dictionary: h, lambda: 1e-4, tau: 0.1 };
    const { weights } = await sparseCode(data, { ...options, tolerance: 0, maxIterations: 50 });
    expect(kktResidual(data, weights.toArray(), h, 1e-4, 0.1)).toBeLessThan(1e-9);
    for (const more of [options, { dictionary: h }, { ...options, method: 'snnls-rl2' }]) {
      const model = await sparseCode(data, { ...more, topS: 10 });
      expect(median(rowErrors(model, codes))).toBeLessThan(1e-8);
    }
  });

  test('of 40 in 400 is close by reweighted l1', async () => {
    const { x: data, dictionary: h, codes } = problem(40);
    const model = await sparseCode(data, { dictionary: h, lambda: 2e-4, tau: 0.1, topS: 40 });
    expect(recoveryError(model, codes)).toBeLessThan(0.05);
  });

  test('of 5 blocks in 20 is exact after topS', async () => {
    const blocks = recoveryProblem({ samples: 8, features: 80, rank: 160, active: 5, size: 8 });
    const model = await sparseCode(blocks.x, {
      ...{ dictionary: blocks.dictionary, groups: blocks.groups, method: 'snnls-block-rl1' },
      ...{ lambda: 1e-3, tau: 0.1, topS: 40 },
    });
    expect(median(rowErrors(model, blocks.codes))).toBeLessThan(1e-8);
  });
});

test("topS compares weights in the caller's units, and breaks ties by index", async () => {
  const h = [
    [100, 0, 0],
    [0, 1, 0],
    [0, 0, 1],
  ];
  const model = await sparseCode([[100, 2, 2]], { dictionary: h, method: 'nnls', topS: 1 });
  expect(model.weights.toArray()).toEqual([[0, 2, 0]]);
  expect(model.fit.divergence).toBe(5002);
});

test.each(['forced', 'adaptive'])(
  '%s annealing sharpens the codes, and resumes',
  async (anneal) => {
    const options = { dictionary, method: 'snnls-rl2', lambda: 1e-5, tau: 1 };
    const large = ({ weights }) => weights.values.filter((w) => w > 1e-4).length;
    const model = await sparseCode(x, { ...options, anneal });
    expect(large(model)).toBeLessThan(
      0.6 * large(await sparseCode(x, { ...options, anneal: 'none' })),
    );
    const checkpoint = join(scratchFolder(), 'fit.npz');
    const resumable = { ...options, anneal, checkpoint };
    for (let call = 0; call < 5; call++) await sparseCode(x, { ...resumable, timeLimit: 0 });
    expect((await sparseCode(x, resumable)).weights.values).toEqual(model.weights.values);
  },
);

test('a saved model keeps its groups, and the strength that it took from the data', async () => {
  const model = await sparseCode(x, { dictionary, groups, method: 'snnls-block-rl1', topS: 4 });
  expectClose(model.settings.lambda, (1e-4 * sum(x.flat().map((value) => value ** 2))) / 12, 1e-12);
  const path = join(scratchFolder(), 'model.npz');
  await model.save(path);
  const adopted = fromFactors({
    ...model.settings,
    kind: 'sparseCode',
    weights: model.weights,
    components: dictionary,
    groups,
  });
  for (const copy of [await load(path), adopted]) {
    expectClose((await copy.transform([x[3]])).values, model.weights.row(3), 1e-9);
  }
});

test('the dictionary is matched to the data by name', async () => {
  const colNames = x[0].map((_, j) => `band ${j}`);
  const turned = Matrix.from(
    dictionary.map((row) => row.toReversed()),
    { colNames: colNames.toReversed() },
  );
  const model = await sparseCode(Matrix.from(x, { colNames }), { dictionary: turned });
  expect(model.components.toArray()).toEqual(dictionary);
});

test.each([
  { lambda: 1e300 },
  { lambda: 1e-300, tau: 1e-300 },
  { tau: 1e-30, method: 'snnls-rl2' },
])('stays finite under %j', async (extreme) => {
  for (const solver of ['active-set', 'mu']) {
    for (const precision of ['float32', 'float64']) {
      expectFinite(
        await sparseCode(x, { dictionary, ...extreme, solver, precision, maxIterations: 3 }),
      );
    }
  }
});

test.each([
  [{ dictionary: undefined }, /needs `dictionary`/],
  [{ dictionary: [[1, 2]] }, /`dictionary` is 1 × 2, but must be 1 to 10000 × 10/],
  [{ rank: 3 }, /`dictionary` is 24 × 10, but must be 3 × 10/],
  [
    { dictionary: map(dictionary, (h, c, j) => (c === 1 && j === 2 ? -1 : h)) },
    /-1 at row 1, column 2/,
  ],
  [{ dictionary: map(dictionary, () => Number.NaN) }, /`dictionary` holds NaN/],
  [{ method: 'snnls-block-rl1', groups: [1, 2] }, /each of the 24 components, but got 2/],
  [{ groups }, /'snnls-rl1' does not take `groups`/],
  [{ method: 'nnls', lambda: 1 }, /'nnls' does not take `lambda`/],
  [{ tau: 0 }, /`tau` is 0, but must be a finite number above 0/],
  [{ innerIterations: 5 }, /does not take `innerIterations`/],
  [{ solver: 'mu', missing: 'nan' }, /'mu' does not take `missing`/],
  [{ init: { weights: [[1]] } }, /`init.weights` is 1 × 1, but must be 12 × 24/],
  [{ lamda: 1 }, /Did you mean `lambda`/],
])('refuses bad options, case %#', async (options, message) => {
  await expectError(() => sparseCode(x, { dictionary, ...options }), 'INVALID_OPTION', message);
});
