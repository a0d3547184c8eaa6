import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { load, metrics, nmf, sparseNmf } from '../../lib/index.js';
import { map, multiply, sum, transpose } from '../reference/algebra.js';
import { divergence } from '../reference/nmf.js';
import { reweightedSteps } from '../reference/sparse.js';
import { expectError } from '../support/errors.js';
import { scratchFolder } from '../support/files.js';
import { recoveryProblem, unitRows } from '../support/recovery.js';
import {
  counts,
  expectClose,
  expectFinite,
  factorsOf,
  positiveMatrix,
} from '../support/samples.js';

const paper = { solver: 'mu', precision: 'float64', tolerance: 0 };
const lengthsOf = ({ components }) => components.toArray().map((row) => Math.hypot(...row));

/** A step that ascended would be undone, and show as no gain. */
function expectAlwaysFalls({ fit }) {
  const objectives = fit.trace.map(({ objective }) => objective);
  expect(objectives.findIndex((objective, i) => objective >= objectives[i - 1])).toBe(-1);
}

describe('under squared error', () => {
  const x = positiveMatrix(30, 12, 1);
  const init = {
    weights: positiveMatrix(30, 16, 2),
    components: unitRows(positiveMatrix(16, 12, 3)),
  };
  const common = { rank: 16, init, lambda: 0.01, tau: 0.1 };
  const variants = [1, 2].flatMap((power) =>
    ['snmf', 'snmf-w'].map((method) => {
      const coding = `snnls-rl${power}`;
      const own = method === 'snmf-w' ? { componentCoding: coding } : {};
      return [method, power, { ...common, method, coding, ...own }];
    }),
  );

  test.each(variants)("%s at z = %i takes the paper's steps", async (method, power, options) => {
    for (const normalise of [false, true]) {
      let { weights: w, components: h } = init;
      const rule = { lambda: 0.01, tau: 0.1, power, inner: 2 };
      for (let iteration = 0; iteration < 3; iteration++) {
        const onComponents = { ...rule, lambda: method === 'snmf' ? 0 : 0.01 };
        h = transpose(reweightedSteps(transpose(x), transpose(h), transpose(w), onComponents));
        const lengths = h.map((row) => (normalise ? Math.hypot(...row) : 1));
        h = map(h, (value, c) => value / lengths[c]);
        w = reweightedSteps(
          x,
          map(w, (value, _, c) => value * lengths[c]),
          h,
          rule,
        );
      }
      const steps = { ...paper, normalise, innerIterations: 2, maxIterations: 3 };
      expectClose(factorsOf(await sparseNmf(x, { ...options, ...steps })), [w, h], 1e-10);
    }
  });

  test.each(variants)('%s at z = %i descends', async (method, _, options) => {
    expectAlwaysFalls(
      await sparseNmf(x, { ...options, ...paper, normalise: false, maxIterations: 500 }),
    );
    expectAlwaysFalls(await sparseNmf(x, { ...options, extrapolate: false, maxIterations: 30 }));
    const model = await sparseNmf(x, { ...options, ...paper, normalise: true, maxIterations: 500 });
    expectClose(lengthsOf(model), new Array(16).fill(1), 1e-12, method);
    expect(model.fit.objective).toBeLessThan(model.fit.trace[0].objective);
  });

  test("without a penalty it is nmf's multiplicative update", async () => {
    const options = { rank: 16, init, ...paper, maxIterations: 20 };
    const [sparse, plain] = [await sparseNmf(x, { ...options, lambda: 0 }), await nmf(x, options)];
    expectClose(sparse.reconstruct().values, plain.reconstruct().values, 1e-10);
  });

  test('its defaults learn an overcomplete dictionary, with sparser weights than nmf', async () => {
    const { x: data, dictionary } = recoveryProblem({
      samples: 400,
      features: 12,
      rank: 16,
      active: 2,
    });
    const [sparse, plain] = [await sparseNmf(data, { rank: 16 }), await nmf(data, { rank: 16 })];
    const used = ({ weights }) => weights.values.filter((w) => w > 1e-9).length / 400;
    expect(used(sparse)).toBeLessThan(used(plain) / 3);
    const angle = ({ components }) => metrics.spectralAngle(dictionary, components).mean;
    expect(angle(sparse)).toBeLessThan(angle(plain) / 3);
  });

  test('a block penalty empties whole groups, in the order given', async () => {
    const { x: data, groups } = recoveryProblem({
      samples: 90,
      features: 20,
      rank: 6,
      active: 1,
      size: 2,
    });
    const model = await sparseNmf(data, {
      rank: 6,
      coding: 'snnls-block-rl1',
      groups,
      lambda: 0.02,
      restarts: 3,
    });
    const used = model.weights
      .toArray()
      .map((row) => new Set(groups.filter((_, c) => row[c] > 0)).size);
    expect(sum(used) / 90).toBeLessThan(1.3);
  });
});

describe('sparse-kl-sphere', () => {
  const method = 'sparse-kl-sphere';
  const x = counts(80, 30, 4);

  test('one iteration', async () => {
    const data = [
      [4, 1, 1, 2],
      [1, 3, 5, 1],
      [2, 2, 1, 6],
    ];
    const weights = [
      [3, 2],
      [1, 4],
      [2, 2],
    ];
    const components = unitRows([
      [0.8, 0.2, 0.4, 0.6],
      [0.2, 0.8, 0.6, 0.4],
    ]);
    const options = { rank: 2, method, l1Weights: 0.1, init: { weights, components } };
    const model = await sparseNmf(data, { ...options, ...paper, maxIterations: 1 });
    expectClose(model.components.row(0), [0.686145703, 0.1354677, 0.222940145, 0.679080458], 1e-8);
  });

  test.each([0.001, 0.1, 1])('descends on the sphere at a strength of %d', async (l1Weights) => {
    const options = { rank: 4, method, l1Weights, componentLength: 2, precision: 'float64' };
    const model = await sparseNmf(x, { ...options, ...paper, init: 'random', maxIterations: 200 });
    expectAlwaysFalls(model);
    expectClose(lengthsOf(model), [2, 2, 2, 2], 1e-14);
    const [w, h] = factorsOf(model);
    expectClose(model.fit.objective, divergence(x, w, h, 1) + l1Weights * sum(w.flat()), 1e-10);
    const fast = await sparseNmf(x, { ...options, init: model, tolerance: 1e-10 });
    expect(fast.fit.objective).toBeLessThanOrEqual(model.fit.objective);
    expect(fast.fit.kktResidual).toBeLessThan(1e-5);
  });

  test.each(['mu', 'newton'])(
    '%s raises the strengths of dense components only',
    async (solver) => {
      const dense = multiply(
        positiveMatrix(80, 3, 1),
        map(positiveMatrix(3, 30, 2), (h) => h ** 4),
      );
      const options = { rank: 3, method, solver, maxIterations: 300 };
      const sparsity = ({ weights }) => metrics.sparsity(weights.transpose()).mean;
      const easy = await sparseNmf(dense, { ...options, targetSparsity: 1e-6 });
      expect(easy.settings.l1Weights).toBe(0.05);
      const never = await sparseNmf(dense, {
        ...options,
        targetSparsity: 1,
        sparsityIterations: 9,
      });
      expectClose(never.settings.l1Weights, 0.05 * 1.05 ** 9, 1e-12);
      expect(never.fit.warnings.join()).toMatch(/3 of 3 components.*`targetSparsity`/);
      const model = await sparseNmf(dense, { ...options, targetSparsity: 0.3 });
      expect(sparsity(model)).toBeGreaterThan(0.25);
      expect(sparsity(easy)).toBeLessThan(0.2);
    },
  );

  test('transform and a saved model use the strength of each component', async () => {
    const model = await sparseNmf(x, {
      rank: 3,
      method,
      l1Weights: [2, 0.1, 0.5],
      tolerance: 1e-9,
    });
    const path = join(scratchFolder(), 'model.npz');
    await model.save(path);
    const loaded = await load(path);
    expect(loaded.settings.l1Weights).toBe('2,0.1,0.5');
    expectClose((await loaded.transform(x)).values, model.weights.values, 5e-3);
  });
});

test.each([
  { lambda: 1e30 },
  { lambda: 1e30, solver: 'mu' },
  { lambda: 1e30, method: 'snmf-w', coding: 'snnls-rl2' },
  { l1Weights: 1e30, method: 'sparse-kl-sphere' },
  { l1Weights: 1e30, method: 'sparse-kl-sphere', solver: 'mu' },
])('stays finite when %j leaves nothing', async (options) => {
  expectFinite(await sparseNmf(counts(20, 15), { rank: 3, ...options, maxIterations: 50 }));
});

test.each([
  [
    { targetSparsity: 0.5 },
    /'snmf' does not take `targetSparsity`, which is for 'sparse-kl-sphere'/,
  ],
  [{ method: 'sparse-kl-sphere', lambda: 1 }, /does not take `lambda`/],
  [{ method: 'sparse-kl-sphere', l1Weights: [1, 2] }, /has 2 values, but must have 1 or 3/],
  [{ method: 'sparse-kl-sphere', l1Weights: 0, targetSparsity: 0.5 }, /cannot be 0/],
  [{ method: 'sparse-kl-sphere', l1Weights: 'x' }, /`l1Weights` is 'x'/],
  [{ l1Weights: 1 }, /`coding` 'snnls-rl1' does not take `l1Weights`/],
  [{ coding: 'snnls-rl2', solver: 'hals' }, /'hals' cannot fit 'snmf'/],
  [{ solver: 'mu', extrapolate: true }, /cannot `extrapolate`/],
])('refuses %j', async (options, message) => {
  await expectError(
    () => sparseNmf(counts(9, 9), { rank: 3, ...options }),
    'INVALID_OPTION',
    message,
  );
});
