import { join } from 'node:path';
import { describe, expect, test, vi } from 'vitest';
import { fromFactors, info, load, Matrix, nmf } from '../../lib/index.js';
import { build, dot, map, multiply, sum, transpose } from '../reference/algebra.js';
import { divergence } from '../reference/nmf.js';
import { expectError } from '../support/errors.js';
import { matrixMarket, runCli, scratchFile, scratchFolder } from '../support/files.js';
import {
  counts,
  expectClose,
  expectFinite,
  expectNeverRises,
  factorsOf,
  generator,
  normaliseRows,
  positiveMatrix,
} from '../support/samples.js';

const BETAS = [0, 0.5, 1, 1.25, 1.5, 2, 3];
const plain = { solver: 'mu', precision: 'float64', tolerance: 0 };
const ones = (length) => new Array(length).fill(1);

const { normal, uniform, gammaNoise } = generator(3);
const mixed = map(
  multiply(normaliseRows(build(60, 3, () => normal() ** 2)), build(3, 20, uniform)),
  (y) => y * gammaNoise(400),
);

/** The constrained minimum of one row's majoriser, by two nested bisections. */
function referenceStep(x, w, h, beta, { coefficients, total, l1 = 0, l2 = 0 }) {
  const [y] = multiply([w], h);
  const up = h.map((row) =>
    dot(
      row,
      y.map((value, j) => x[j] * value ** (beta - 2)),
    ),
  );
  const down = h.map((row) =>
    dot(
      row,
      y.map((value) => value ** (beta - 1)),
    ),
  );
  const root = (rising, low, high) => {
    let [a, b] = [low, high];
    for (let step = 0; step < 70; step++) {
      if (rising((a + b) / 2) > 0) b = (a + b) / 2;
      else a = (a + b) / 2;
    }
    return a;
  };
  const slope = (c, r) =>
    down[c] * r ** Math.max(beta - 1, 0) - up[c] * r ** Math.min(beta - 2, 0) + l1 + l2 * w[c] * r;
  const at = (mu) =>
    w.map((old, c) => old * root((r) => slope(c, r) - mu * coefficients[c], 0, 1e4));
  return at(root((mu) => dot(at(mu), coefficients) - total, -1e6, 1e6));
}

describe('one step', () => {
  const x = [
    [4, 1, 1, 2],
    [1, 3, 5, 1],
    [2, 2, 1, 6],
  ];
  const init = {
    weights: [
      [0.6, 0.4],
      [0.2, 0.8],
      [0.5, 0.5],
    ],
    components: [
      [4, 1, 2, 3],
      [1, 4, 3, 2],
    ],
  };
  const expected = [
    0.653347473, 0.668596351, 0.698239261, 0.691855891, 0.686304629, 0.677419355, 0.638829203,
  ];

  test.each(BETAS.map((beta, i) => [beta, expected[i]]))('at β = %d', async (loss, value) => {
    const options = { ...plain, rank: 2, loss, init, simplex: 'weights', maxIterations: 1 };
    expect((await nmf(x, options)).weights.get(0, 0)).toBeCloseTo(value, 8);
  });

  test.each([
    [2, 0.19901],
    [1.5, 0.33457],
  ])("descends at β = %d, where the paper's rule ascends", async (loss, objective) => {
    const fixedComponents = [
      [1, 0.1],
      [0.1, 1],
    ];
    const start = { fixedComponents, init: { weights: [[0.5, 0.5]] }, maxIterations: 1 };
    const { fit } = await nmf([[0.2, 0.01]], {
      ...plain,
      ...start,
      rank: 2,
      loss,
      simplex: 'weights',
    });
    expect(fit.objective).toBeCloseTo(objective, 5);
  });

  // A group of 70 runs along the vector lanes, and groups of 5 across them.
  test.each([5, 70])(
    'equals bisection for groups of %i, on every instruction set',
    async (rank) => {
      const data = positiveMatrix(rank === 5 ? 11 : 2, 6, 1);
      const fixedComponents = positiveMatrix(rank, 6, 2);
      const [coefficients] = positiveMatrix(1, rank, 3);
      const weights = positiveMatrix(data.length, rank, 4).map((row) =>
        row.map((value) => (1.5 * value) / dot(row, coefficients)),
      );
      const constraints = [{ factor: 'weights', eachRow: 'all', coefficients, sum: 1.5 }];
      const common = { ...plain, rank, fixedComponents, constraints, init: { weights } };
      for (const loss of [-1, ...BETAS]) {
        for (const [l1, l2] of [
          [0, 0],
          [0.3, 2],
        ]) {
          const group = { coefficients, total: 1.5, l1, l2 };
          const wanted = data.map((row, i) =>
            referenceStep(row, weights[i], fixedComponents, loss, group),
          );
          for (const isa of info().instructionSets) {
            vi.stubEnv('NONNEG_ISA', isa);
            const model = await nmf(data, {
              ...common,
              loss,
              l1Weights: l1,
              l2Weights: l2,
              maxIterations: 1,
            });
            expectClose(model.weights.toArray(), wanted, 1e-9, `β ${loss}, l2 ${l2}, ${isa}`);
          }
        }
      }
    },
  );
});

test.each(BETAS)('the simplex holds, and the mixture is fitted, at β = %d', async (loss) => {
  const options = { rank: 3, loss, simplex: 'weights' };
  const model = await nmf(mixed, { ...options, ...plain, init: 'random', maxIterations: 300 });
  const objectives = model.fit.trace.map(({ objective }) => objective);
  // A step that ascended would be undone, and show as no gain.
  expect(objectives.slice(1).every((objective, i) => objective < objectives[i])).toBe(true);
  expectClose(model.weights.toArray().map(sum), ones(60), 1e-12);
  const mean = sum(mixed.flat()) / 1200;
  const trivial = divergence(
    mixed,
    build(60, 1, () => mean),
    [ones(20)],
    loss,
  );
  expect(model.fit.objective / trivial).toBeLessThan(0.035);
  expect((await nmf(mixed, options)).fit.objective).toBeLessThan(1.01 * model.fit.objective);
});

test.each([0, 1, 1.5, 2, 3])(
  'groups on both factors hold under penalties at β = %d',
  async (loss) => {
    const [coefficients] = positiveMatrix(1, 60, 5);
    const constraints = [
      { factor: 'weights', eachRow: [0, 2], coefficients: [2, 0.5], sum: 0.8 },
      { factor: 'weights', entries: coefficients.map((_, i) => [i, 1]), coefficients, sum: 9 },
      { factor: 'components', eachColumn: [1, 3], sum: 1.2 },
    ];
    for (const penalty of [{ l2Weights: 0.3, l1Components: 0.1 }, { lpWeights: 0.02 }]) {
      const options = { ...plain, ...penalty, rank: 4, loss, constraints, maxIterations: 40 };
      const model = await nmf(mixed, options);
      const [w, h] = factorsOf(model);
      expectClose(
        w.map((row) => 2 * row[0] + row[2] / 2),
        ones(60).fill(0.8),
        1e-12,
      );
      expectClose(dot(transpose(w)[1], coefficients), 9, 1e-12);
      expectClose(
        transpose(h).map((column) => column[1] + column[3]),
        ones(20).fill(1.2),
        1e-12,
      );
      expect(new Set(model.fit.trace.map(({ objective }) => objective)).size).toBe(40);
      expectNeverRises(model.fit.trace);
      const { l2Weights = 0, l1Components = 0, lpWeights = 0 } = penalty;
      const onWeights = sum(
        w.flat().map((y) => (l2Weights * y * y) / 2 + lpWeights * Math.sqrt(y)),
      );
      const rest = onWeights + l1Components * sum(h.flat());
      expectClose(model.fit.objective, divergence(mixed, w, h, loss) + rest, 1e-9);
    }
  },
);

// Dense data of low rank has a kernel of its own.
test.each([0, 0.5, 1, 1.5])(
  'dense and sparse storage take the same steps at β = %d',
  async (loss) => {
    const data = Matrix.from(positiveMatrix(37, 19, 1));
    for (const [rank, isa, precision, tolerance] of [
      [3, 'auto', 'float64', 1e-10],
      [7, 'auto', 'float32', 1e-4],
      [5, 'baseline', 'float64', 1e-10],
    ]) {
      vi.stubEnv('NONNEG_ISA', isa);
      const options = {
        ...plain,
        rank,
        loss,
        precision,
        simplex: 'weights',
        init: 'random',
        maxIterations: 4,
      };
      const [dense, sparse] = [await nmf(data, options), await nmf(data.toStorage('csr'), options)];
      expectClose(factorsOf(dense), factorsOf(sparse), tolerance, precision);
      expectClose(dense.fit.objective, sparse.fit.objective, tolerance, precision);
    }
  },
);

test('entries outside every group take the plain multiplicative step', async () => {
  const init = { weights: positiveMatrix(60, 3, 1), components: positiveMatrix(3, 20, 2) };
  const constraints = [{ factor: 'weights', entries: [[0, 0]], sum: init.weights[0][0] }];
  const options = { ...plain, rank: 3, loss: 0.5, maxIterations: 1 };
  const model = await nmf(mixed, { ...options, init, constraints });
  const free = await nmf(mixed, { ...options, init, fixedComponents: init.components });
  expectClose(model.weights.values.slice(1), free.weights.values.slice(1), 1e-12);
});

test('an empty sample goes to the component that costs least', async () => {
  const fixedComponents = [
    [3, 3],
    [1, 2],
    [4, 1],
  ];
  const model = await nmf(
    [
      [0, 0],
      [3, 3],
    ],
    { rank: 3, loss: 'kl', simplex: 'weights', fixedComponents },
  );
  expectClose(model.weights.row(0), [0, 1, 0], 1e-6);
});

test('fixed entries count towards their group', async () => {
  const fixedWeights = build(60, 1, (i) => (i < 2 ? 1 - i / 2 : Number.NaN));
  const model = await nmf(mixed, { rank: 3, simplex: 'weights', fixedWeights });
  expectClose(model.weights.toArray().map(sum), ones(60), 1e-12);
  expect([model.weights.get(0, 0), model.weights.get(1, 0)]).toEqual([1, 0.5]);
});

test.each([1e-8, 1, 1e8])('both simplices hold on sparse data scaled by %d', async (scale) => {
  const data = Matrix.from(map(counts(30, 80), (value) => value * scale)).toStorage('csr');
  for (const loss of [0.5, 1, 2]) {
    const model = await nmf(data, { rank: 3, loss, simplex: 'both', maxIterations: 30 });
    expectFinite(model);
    for (const factor of factorsOf(model)) expectClose(factor.map(sum), ones(factor.length), 1e-5);
  }
});

test('transform keeps the groups of every row, after saving and from factors', async () => {
  const constraints = [
    { factor: 'weights', eachRow: [0, 1], sum: 2 },
    { factor: 'weights', entries: [[59, 2]], sum: 0.1 },
  ];
  const model = await nmf(mixed, { rank: 3, loss: 'kl', constraints });
  const path = join(scratchFolder(), 'model.npz');
  await model.save(path);
  const { weights, components } = model;
  for (const copy of [
    await load(path),
    fromFactors({ weights, components, loss: 'kl', constraints }),
  ]) {
    const rows = (await copy.transform(mixed.slice(0, 5))).toArray();
    expectClose(
      rows.map(([a, b]) => a + b),
      [2, 2, 2, 2, 2],
      1e-12,
    );
    expectClose(rows, weights.toArray().slice(0, 5), 0.02);
  }
});

test('the shell takes a file of constraints, and names the flags that clash', async () => {
  const file = scratchFile('groups.json', JSON.stringify([{ factor: 'weights', eachRow: [0, 1] }]));
  const out = join(scratchFolder(), 'out');
  const command = ['fit', 'nmf', scratchFile('x.mtx', matrixMarket(mixed)), '-k', 3, '--out', out];
  const clash = runCli([...command, '--constraints', file, '--simplex', 'weights']);
  expect(clash.status).toBe(2);
  expect(clash.stderr).toMatch(/--constraints\[0\] and --simplex overlap/);
  expect(runCli([...command, '--constraints', file]).status).toBe(0);
  const [[a, b]] = (await (await load(join(out, 'model.npz'))).transform([mixed[0]])).toArray();
  expect(a + b).toBeCloseTo(1, 6);
});

const onWeights = (...groups) => ({
  constraints: groups.map((own) => ({ factor: 'weights', ...own })),
});

test.each([
  [
    onWeights({ eachRow: [0, 1] }, { entries: [[7, 1]] }),
    /`constraints`\[0\] and `constraints`\[1\] overlap at row 7, column 1 of the weights.*disjoint/,
  ],
  [
    { simplex: 'both', constraints: [{ factor: 'components', eachColumn: [2] }] },
    /and `simplex` overlap at row 2, column 0 of the components/,
  ],
  [onWeights({ eachRow: [1, 1] }), /lists row 0, column 1 of the weights twice/],
  [onWeights({ eachRow: [3] }), /names column 3, but the weights are 60 × 3/],
  [onWeights({ eachRow: 'all', coefficients: [1, 2] }), /2 coefficients for 3 entries/],
  [onWeights({ eachRow: 'all', coefficients: [1, 0, 1] }), /coefficients to be .* above 0/],
  [onWeights({ eachRow: 'all', sum: -1 }), /sum to be a finite number above 0/],
  [onWeights({ eachRow: 'all', total: 1 }), /unknown field 'total'/],
  [onWeights({}), /exactly one of/],
  [{ constraints: [7] }, /is not an object/],
  [{ constraints: '{' }, /not the JSON of an array/],
  [
    { simplex: 'weights', fixedWeights: build(60, 1, () => 2) },
    /`simplex` cannot be met.*sum of 2/,
  ],
  [{ simplex: 'weights', solver: 'hals' }, /'hals' does not take `simplex`/],
  [{ lpWeights: 1 }, /`lpWeights` needs `simplex`/],
])('refuses bad constraints, case %#', async (options, message) => {
  await expectError(() => nmf(mixed, { rank: 3, ...options }), 'INVALID_OPTION', message);
});

test('partialFit refuses a constrained model', async () => {
  const model = await nmf(mixed, { rank: 3, simplex: 'components', maxIterations: 2 });
  await expectError(() => model.partialFit(mixed), 'INVALID_OPTION', /`simplex`/);
});
