import { describe, expect, test, vi } from 'vitest';
import { info, Matrix, nmf } from '../../lib/index.js';
import { build, map, multiply, transpose } from '../reference/algebra.js';
import * as reference from '../reference/nmf.js';
import { expectClose, factorsOf, generator, positiveMatrix } from '../support/samples.js';

// Each kernel is reached through one iteration of a solver from a given start, and held against the
// plain rule on every instruction set, in both precisions and on both BLAS backends.

const RANKS = [1, 7, 16, 17, 50, 200];
const TOLERANCE = { float32: 2e-3, float64: 1e-9 };
const { instructionSets, blas } = info();
const backends = blas === 'openblas' ? ['openblas', 'embedded'] : ['embedded'];

test.runIf(process.env.CI)('continuous integration has OpenBLAS to test', () => {
  expect(backends).toContain('openblas');
});

async function onEveryBackend(check) {
  for (const isa of instructionSets) {
    for (const backend of backends) {
      vi.stubEnv('NONNEG_ISA', isa);
      vi.stubEnv('NONNEG_BLAS', backend);
      expect(info()).toMatchObject({ instructionSet: isa, blas: backend });
      for (const precision of ['float32', 'float64'])
        await check(precision, `${isa} ${backend} ${precision}`);
    }
  }
}

// 13 rows are too few to batch and 71 columns are not, so both layouts run, each with ragged ends.
function sample(form, beta, turned, short = 13) {
  const { uniform } = generator(3);
  const [rows, cols] = turned ? [71, short] : [short, 71];
  const zeros = beta > 0 && form !== 'dense' ? 0.5 : 0;
  // Every row and column keeps an observed entry, or the solvers' floors would decide the result.
  const edge = (i, j) => i === 0 || j === 0;
  const x = build(rows, cols, (i, j) =>
    uniform() < zeros && !edge(i, j) ? 0 : Math.fround(0.2 + 5 * uniform()),
  );
  if (form === 'dense' || form === 'sparse') {
    return {
      x,
      data: Matrix.from(x).toStorage(form === 'dense' ? 'dense' : turned ? 'csc' : 'csr'),
    };
  }
  const weights = map(x, (_, i, j) =>
    uniform() < 0.2 && !edge(i, j) ? 0 : form === 'masked' ? 1 : Math.fround(3 * uniform()),
  );
  const options =
    form === 'masked'
      ? { missing: map(weights, (weight) => 1 - weight) }
      : { entryWeights: weights };
  return { x, weights, options, data: Matrix.from(x).toStorage('csr') };
}

async function compare({ rank, form, beta, expected, fixed, short, ...options }) {
  const { data, x, weights, options: gaps } = sample(form, beta, rank % 2 === 0, short);
  const scale = Math.sqrt(4 / rank);
  const start = [positiveMatrix(data.rows, rank, 1), positiveMatrix(rank, data.cols, 2)].map(
    (factor) => map(factor, (value) => Math.fround(value * scale)),
  );
  const [w, h] = expected({ x, beta, weights }, start);
  const objective = reference.divergence(x, w, h, beta, weights);
  const init = { weights: start[0], components: start[1] };
  await onEveryBackend(async (precision, label) => {
    const model = await nmf(data, {
      rank,
      loss: beta,
      init,
      maxIterations: 1,
      precision,
      ...(fixed && { [fixed]: start[Number(fixed === 'fixedComponents')] }),
      ...gaps,
      ...options,
    });
    const [gotW, gotH] = factorsOf(model);
    expectClose(gotW, w, TOLERANCE[precision], `${label} weights`);
    expectClose(gotH, h, TOLERANCE[precision], `${label} components`);
    expectClose(model.fit.objective, objective, TOLERANCE[precision], `${label} objective`);
  });
}

const FORMS = ['dense', 'sparse', 'masked', 'weighted'];
const cases = (betas) => FORMS.flatMap((form) => betas.map((beta) => ({ form, beta })));

// Second-order steps amplify rounding in the factor before them, so each half is compared alone.
async function compareHalves(given, rule) {
  await compare({
    ...given,
    fixed: 'fixedComponents',
    expected: (problem, [w, h]) => [reference.updateWeights(problem, w, h, rule), h],
  });
  await compare({
    ...given,
    fixed: 'fixedWeights',
    expected: (problem, [w, h]) => [w, reference.updateComponents(problem, w, h, rule)],
  });
}

describe.each(RANKS)('rank %i', (rank) => {
  test.each(cases([-1, 0, 0.3, 0.5, 1, 1.5, 2, 3]))('multiplicative, $form, β = $beta', (given) =>
    compare({
      ...given,
      rank,
      solver: 'mu',
      expected: (problem, start) => reference.alternate(problem, start, reference.multiplicative),
    }),
  );

  test.each(cases([0, 1, 1.5, 2, 3]))('joint MM, $form, β = $beta', (given) =>
    compare({ ...given, rank, solver: 'joint-mm', expected: reference.jointMm }),
  );

  test.each(cases([2]))('HALS, $form', (given) =>
    compareHalves({ ...given, rank, solver: 'hals', innerIterations: 1 }, reference.hals),
  );

  test.each(cases([0, 1]))('Newton, $form, β = $beta', (given) =>
    compareHalves({ ...given, rank, solver: 'newton', innerIterations: 2 }, (row, w) =>
      reference.newton(row, w, 2),
    ),
  );

  test.each(cases([1]))('coordinate descent, $form', (given) =>
    compareHalves(
      { ...given, rank, solver: 'cd', innerIterations: 1 },
      reference.coordinateDescent,
    ),
  );

  test.each(cases([2]))('TITAN, $form', (given) => {
    const expected = (problem, start) => reference.titan(problem, start, 2, 3);
    return compare({
      ...given,
      rank,
      solver: 'titan',
      innerIterations: 3,
      maxIterations: 2,
      expected,
    });
  });

  test('extrapolation', () => {
    const ahead = (next, old) => {
      const step = 0.5 * (next - old);
      return step < 0 ? (next * next) / (next - step) : next + step;
    };
    const expected = (problem, start) => {
      const [w, h] = reference.alternate(problem, start, reference.multiplicative);
      const next = reference.updateComponents(problem, w, h, reference.multiplicative);
      const moved = map(next, (value, c, j) => ahead(value, h[c][j]));
      return [reference.updateWeights(problem, w, moved, reference.multiplicative), moved];
    };
    return compare({
      rank,
      form: 'sparse',
      beta: 1,
      solver: 'mu',
      extrapolate: true,
      maxIterations: 2,
      expected,
    });
  });

  test.each(['dense', 'csr'])(
    'a squared error too small for the Gram matrices, %s',
    async (storage) => {
      const [w, h] = [positiveMatrix(21, rank, 1), positiveMatrix(rank, 34, 2)];
      const { uniform } = generator(4);
      const x = map(multiply(w, h), (value) => Math.fround(value * (1 + 1e-5 * uniform())));
      await onEveryBackend(async (precision, label) => {
        const options = { rank, precision, init: { weights: w, components: h }, maxIterations: 0 };
        const { fit } = await nmf(Matrix.from(x).toStorage(storage), options);
        expectClose(fit.objective, reference.divergence(x, w, h, 2), 1e-3, label);
      });
    },
  );
});

test.each(['dense', 'csr', 'csc'])(
  'NNDSVD equals the one from an exact SVD, %s',
  async (storage) => {
    const sharp = (matrix) => map(matrix, (value) => value ** 4);
    const x = multiply(sharp(positiveMatrix(45, 4, 1)), sharp(positiveMatrix(4, 300, 2)));
    for (const matrix of [x, transpose(x)]) {
      const expected = reference.nndsvdProduct(matrix, 3);
      await onEveryBackend(async (precision, label) => {
        const options = { rank: 3, init: 'nndsvd', maxIterations: 0, precision };
        const model = await nmf(Matrix.from(matrix).toStorage(storage), options);
        expectClose(model.reconstruct().toArray(), expected, TOLERANCE[precision], label);
      });
    }
  },
);

test('logarithms and powers hold over twelve decades, and for β close to 0 and 1', async () => {
  const x = build(1, 97, (_, j) => Math.fround(10 ** (j / 8 - 6)));
  const init = {
    weights: [[1]],
    components: map(x, (value, _, j) => Math.fround(value * (0.3 + j / 20))),
  };
  for (const [loss, limit] of [
    [0, 0],
    [1e-9, 0],
    [0.7, 0.7],
    [1 - 1e-9, 1],
    [1, 1],
  ]) {
    const expected = reference.divergence(x, init.weights, init.components, limit);
    await onEveryBackend(async (precision, label) => {
      const { fit } = await nmf(x, { rank: 1, loss, init, precision, maxIterations: 0 });
      const tolerance = precision === 'float32' ? 1e-6 : loss === limit ? 1e-14 : 1e-7;
      expectClose(fit.objective, expected, tolerance, `${label} β = ${loss}`);
    });
  }
});

// The thin kernels need a whole vector along each side. A constraint that pins one weight
// sends the other losses to them.
test.each([1, 2, 3, 4, 5, 6, 7, 8])('dense data under a thin factor of rank %i', async (rank) => {
  const common = { rank, form: 'dense', short: 19, solver: 'mu' };
  const expected = (problem, start) =>
    reference.alternate(problem, start, reference.multiplicative);
  await compare({ ...common, beta: 2, expected });
  for (const beta of [0, 0.5, 1, 1.5]) {
    const { x } = sample('dense', beta, rank % 2 === 0, common.short);
    const first = Math.fround(positiveMatrix(x.length, rank, 1)[0][0] * Math.sqrt(4 / rank));
    await compare({
      ...common,
      beta,
      constraints: [{ factor: 'weights', entries: [[0, 0]], sum: first }],
      expected: (problem, [w, h]) => {
        const next = reference.updateWeights(problem, w, h, reference.multiplicative);
        next[0][0] = first;
        return [next, reference.updateComponents(problem, next, h, reference.multiplicative)];
      },
    });
  }
});
