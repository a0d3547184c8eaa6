import { describe, expect, test, vi } from 'vitest';
import { boundedNmf, info, Matrix, maxVolumeNmf, minVolumeNmf } from '../../../lib/index.js';
import { build, map, multiply, transpose } from '../../reference/algebra.js';
import * as reference from '../../reference/volume.js';
import {
  counts,
  expectClose,
  expectNeverRises,
  factorsOf,
  generator,
  normaliseRows,
  positiveMatrix,
} from '../../support/samples.js';

// A few iterations from a given start, held against the printed rules.

const { onto, combine, gramOf, squares } = reference;
const exact = { precision: 'float64', tolerance: 0 };

// Both sizes leave a ragged tile.
const x = map(positiveMatrix(70, 37, 1), (value, i, j) => ((i + j) % 3 === 0 ? 0 : value));
const { uniform } = generator(2);
const gaps = map(x, () => Number(uniform() < 0.3));
const entryWeights = map(gaps, (gap) => (gap ? 0 : Math.fround(3 * uniform())));
const FORMS = {
  dense: { data: x },
  sparse: { data: Matrix.from(x).toStorage('csr') },
  masked: {
    data: Matrix.from(x).toStorage('csc'),
    options: { missing: gaps },
    weights: map(gaps, (gap) => 1 - gap),
  },
  weighted: { data: x, options: { entryWeights }, weights: entryWeights },
};

const volume = { lambda: 0.7, delta: 0.01 };
const asVolume = { volumeWeight: 0.7, delta: 0.01 };
const orthant = { project: onto.orthant };
const free = true;
const MODELS = {
  bssmf: [
    boundedNmf,
    { lower: 0.125, upper: 0.875 },
    {
      weights: { project: onto.rows, centre: true },
      components: { project: onto.box(0.125, 0.875) },
    },
  ],
  'bssmf, not centred or bounded': [
    boundedNmf,
    { lower: -Infinity, upper: 'none', centre: false },
    { weights: { project: onto.rows }, components: { project: (z) => z } },
  ],
  'box and ball': [
    boundedNmf,
    {
      method: 'polytopic',
      weightsLower: -3,
      weightsUpper: 3,
      componentsPolytope: 'l1-ball',
      upper: 0.5,
    },
    { weights: { project: onto.box(-3, 3) }, components: { project: onto.ball(0.5) } },
  ],
  'ball and simplex': [
    boundedNmf,
    {
      method: 'polytopic',
      weightsPolytope: 'l1-ball',
      weightsUpper: 2,
      componentsPolytope: 'simplex',
      upper: 1,
    },
    { weights: { project: onto.ball(2) }, components: { project: onto.rows, centre: true } },
  ],
  minvol: [
    minVolumeNmf,
    { method: 'minvol', ...asVolume },
    { weights: orthant, components: { project: onto.columns, ...volume } },
  ],
  'minvol, weights on the simplex': [
    minVolumeNmf,
    { simplex: 'weights', ...asVolume },
    { weights: { project: onto.rows, centre: true }, components: { ...orthant, ...volume } },
  ],
  'minvol, columns of weights on the simplex': [
    minVolumeNmf,
    { simplex: 'weight-columns', ...asVolume },
    { weights: { project: onto.columns }, components: { ...orthant, ...volume } },
  ],
  'minvol-complete': [
    minVolumeNmf,
    { method: 'minvol-complete', ...asVolume },
    { weights: { ...orthant, free }, components: { project: onto.columns, ...volume, free } },
  ],
  'minvol-ridge': [
    minVolumeNmf,
    { method: 'minvol-ridge', l2Weights: 0.3, ...asVolume },
    { weights: { ...orthant, l2: 0.3, free }, components: { ...orthant, ...volume, free } },
  ],
  'minvol-l1': [
    minVolumeNmf,
    { method: 'minvol-l1', l1Weights: 0.3, ...asVolume },
    { weights: { ...orthant, l1: 0.3, free }, components: { ...orthant, ...volume, free } },
  ],
};

function feasibleStart(rank, rules) {
  const draw = (rows, seed) => map(positiveMatrix(rows, rank, seed), (value) => value / rank);
  return {
    weights: rules.weights.project(draw(70, 3)),
    components: transpose(rules.components.project(draw(37, 4))),
  };
}

function expectFactors(model, expected, tolerance, label) {
  for (const [i, factor] of factorsOf(model).entries())
    expectClose(factor, expected[i], tolerance, label);
}

describe('volume models take the steps of TITAN', () => {
  const twoTurns = { ...exact, maxIterations: 2, innerIterations: 3 };

  test.each(Object.keys(MODELS))('%s, on every form of data', async (name) => {
    const [fit, own, rules] = MODELS[name];
    const init = feasibleStart(5, rules);
    for (const [form, { data, options, weights }] of Object.entries(FORMS)) {
      const model = await fit(data, { rank: 5, init, ...twoTurns, ...own, ...options });
      expectFactors(model, reference.titan({ x, weights }, init, rules, 2, 3), 1e-9, form);
      if (!weights) continue;
      // Too few steps for rows with gaps to be given Hessians.
      const brief = await fit(data, {
        rank: 5,
        init,
        ...twoTurns,
        ...own,
        ...options,
        innerIterations: 1,
      });
      expectFactors(brief, reference.titan({ x, weights }, init, rules, 2, 1), 1e-9, form);
    }
  });

  test.each([2, 9, 17])('at rank %i, on every instruction set and precision', async (rank) => {
    for (const name of ['bssmf', 'box and ball', 'minvol']) {
      const [fit, own, rules] = MODELS[name];
      const init = feasibleStart(rank, rules);
      const { options, weights } = name === 'minvol' ? FORMS.weighted : FORMS.dense;
      const expected = reference.titan({ x, weights }, init, rules, 2, 5);
      for (const isa of info().instructionSets) {
        vi.stubEnv('NONNEG_ISA', isa);
        for (const [precision, tolerance] of Object.entries({ float32: 1e-4, float64: 1e-9 })) {
          const model = await fit(x, {
            rank,
            init,
            ...twoTurns,
            ...own,
            ...options,
            innerIterations: 5,
            precision,
          });
          expectFactors(model, expected, tolerance, `${name} ${isa} ${precision}`);
        }
      }
    }
  });

  test.each(['bssmf', 'ball and simplex', 'minvol'])(
    '%s never rises without inertia, and is further along with it',
    async (name) => {
      const [fit, own] = MODELS[name];
      const options = { rank: 5, ...own, ...exact, maxIterations: 40, innerIterations: 1 };
      const plain = await fit(x, { ...options, extrapolate: false });
      expectNeverRises(plain.fit.trace);
      expect((await fit(x, options)).fit.objective).toBeLessThan(plain.fit.objective);
    },
  );

  test('each inertial step on the components of minvol satisfies the descent inequality', async () => {
    const [fit, own, rules] = MODELS.minvol;
    const init = feasibleStart(5, rules);
    const { lambda, delta } = volume;
    // In the first turn on H, W is still the start's.
    const f = (h) =>
      squares(combine(multiply(init.weights, h), -1, x)) / 2 +
      (lambda / 2) * reference.logDet(gramOf(transpose(h)), delta);
    let [older, old, alpha, lastL] = [init.components, init.components, 1, 0];
    for (let innerIterations = 1; innerIterations <= 30; innerIterations++) {
      const model = await fit(x, {
        rank: 5,
        init,
        ...own,
        ...exact,
        maxIterations: 1,
        innerIterations,
      });
      const h = model.components.toArray();
      const inverse = reference.inverseOf(gramOf(transpose(old)), delta);
      const L = reference.spectralNorm(combine(gramOf(init.weights), lambda, inverse));
      const next = (1 + Math.sqrt(1 + 4 * alpha ** 2)) / 2;
      const beta = Math.min((alpha - 1) / next, 0.9999 * Math.sqrt(lastL / L));
      expect(f(h) + (L / 2) * squares(combine(h, -1, old))).toBeLessThanOrEqual(
        f(old) + (L / 2) * beta ** 2 * squares(combine(old, -1, older)) + 1e-10,
      );
      [older, old, alpha, lastL] = [old, h, next, L];
    }
  });
});

describe('maxVolumeNmf takes the printed steps', () => {
  const init = feasibleStart(4, { weights: { project: onto.rows }, components: orthant });
  const rule = { lambda: 0.7, delta: 0.5 };
  const run = (options) =>
    maxVolumeNmf(x, {
      rank: 4,
      init,
      volumeWeight: 0.7,
      delta: 0.5,
      ...exact,
      maxIterations: 3,
      innerIterations: 4,
      ...options,
    });

  test('of the adaptive gradient method', async () => {
    expectFactors(await run({}), reference.maxVolume(x, init, rule, 3, 4), 1e-9);
  });

  test('of its normalised form', async () => {
    const [w, h] = reference.maxVolume(x, init, { ...rule, normalised: true }, 3, 4);
    const lengths = transpose(w).map((column) => Math.hypot(...column));
    const expected = [map(w, (v, _, c) => v / lengths[c]), map(h, (v, c) => v * lengths[c])];
    expectFactors(await run({ method: 'maxvol-normalized' }), expected, 1e-9);
  });

  test('of ADMM, whose multiplier is λ (Y + δ I)⁻¹ after each', async () => {
    const observe = (y, d) =>
      expectClose(
        d,
        map(reference.inverseOf(y, 0.5), (v) => 0.7 * v),
        1e-12,
      );
    const expected = reference.maxVolume(x, init, { ...rule, rho: 0.01, observe }, 3, 4);
    // Each step solves its scalar equation to 1e-6.
    expectFactors(await run({ solver: 'admm', rho: 0.01 }), expected, 1e-5);
  });
});

describe('minVolumeNmf with KL', () => {
  test('gives the known first step', async () => {
    const data = [
      [4, 1, 1, 2],
      [1, 3, 5, 1],
      [2, 2, 1, 6],
    ];
    const init = {
      weights: [
        [3, 2],
        [1, 4],
        [2, 2],
      ],
      components: [
        [0.4, 0.1, 0.2, 0.3],
        [0.1, 0.4, 0.3, 0.2],
      ],
    };
    const options = { rank: 2, loss: 'kl', volumeWeight: 1, delta: 1, init, maxIterations: 1 };
    const { components } = await minVolumeNmf(data, { ...options, ...exact });
    expectClose(components.row(0), [0.40567627, 0.072175196, 0.120930294, 0.40121824], 1e-8);
  });

  test.each([
    [4, 0, 1],
    [4, 1, 1],
    [7, 3000, 1],
    [7, 30, 0.01],
    [4, 3000, 0.01],
  ])('descends with exact sums at rank %i, λ %d and δ %d', async (rank, volumeWeight, delta) => {
    const init = {
      weights: build(80, rank, () => 5),
      components: normaliseRows(positiveMatrix(rank, 30, 1)),
    };
    const options = { rank, loss: 'kl', volumeWeight, delta, init, maxIterations: 60, ...exact };
    for (const missing of [undefined, build(80, 30, (i, j) => Number((i + 2 * j) % 5 === 0))]) {
      const model = await minVolumeNmf(counts(80, 30), { ...options, missing });
      expectNeverRises(model.fit.trace);
      const h = model.components.toArray();
      expectClose(h, normaliseRows(h), 1e-13);
    }
  });
});
