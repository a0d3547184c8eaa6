import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import {
  fromFactors,
  load,
  Matrix,
  nmf,
  read,
  separableNmf,
  topicModel,
  write,
} from '../../lib/index.js';
import { build, dot, map, multiply, sum, transpose } from '../reference/algebra.js';
import * as reference from '../reference/separable.js';
import { expectError } from '../support/errors.js';
import { runCli, scratchFile, scratchFolder } from '../support/files.js';
import {
  counts,
  expectClose,
  expectNeverRises,
  generator,
  normaliseRows,
  positiveMatrix,
} from '../support/samples.js';
import { ascending, mixtures, norm, paperPenalty } from '../support/separable-recipes.js';

const METHODS = ['spa', 'spa-post', 'rand-spa', 'heur-spa', 'prec-spa', 'merit'];
const clean = mixtures({ rows: 100, cols: 20, rank: 5 }, 1);
const noisy = mixtures({ rows: 70, cols: 12, rank: 4, decibels: 12 }, 2).x;
const anchorsOf = async (x, rank, method, more) =>
  (await separableNmf(x, { rank, method, ...more })).anchors;
const course = ({ fit }) => fit.trace.map(({ objective }) => objective);

describe.each(METHODS)('separableNmf by %s', (method) => {
  test('finds the anchors of separable data, in any storage, precision and units', async () => {
    for (const [storage, Type, scale] of [
      ['dense', Float64Array, 1],
      ['csr', Float32Array, 1e-20],
      ['csc', Float64Array, 1e100],
      ['dense', Float32Array, 1e30],
    ]) {
      const data = Matrix.from(clean.x.map((row) => Type.from(row, (value) => value * scale)));
      const model = await separableNmf(data.toStorage(storage), { rank: 5, method });
      expect(ascending(model.anchors)).toEqual(clean.anchors);
      expect(model.components.toArray()).toEqual(data.select({ rows: model.anchors }).toArray());
      expectClose(model.reconstruct().values, data.values, 1e-5);
    }
  });

  test.each([false, true])(
    'has optimal weights with sumToOne %s, which transform repeats',
    async (sumToOne) => {
      const model = await separableNmf(noisy, { rank: 7, method, sumToOne });
      const [w, h] = [model.weights.toArray(), model.components.toArray()];
      const residual = map(multiply(w, h), (value, i, j) => value - noisy[i][j]);
      for (const [i, gradient] of multiply(residual, transpose(h)).entries()) {
        const level = sumToOne ? dot(gradient, w[i]) : 0;
        expect(Math.min(...w[i])).toBeGreaterThanOrEqual(0);
        expect(Math.min(...gradient) - level).toBeGreaterThan(-1e-11);
        expect(Math.abs(dot(gradient, w[i]) - level)).toBeLessThan(1e-11);
        if (sumToOne) expect(sum(w[i])).toBeCloseTo(1, 12);
      }
      expectClose(model.fit.divergence, norm(residual) ** 2 / 2, 1e-10);
      expectClose(model.fit.relativeError, norm(residual) / norm(noisy), 1e-10);
      if (method !== 'merit') expectClose(model.fit.objective, model.fit.divergence, 1e-10);
      expect(model.fit.kktResidual).toBeLessThan(1e-12);
      expectClose((await model.transform(noisy)).values, model.weights.values, 1e-10);
    },
  );

  test('refuses more anchors than the data supports', async () => {
    const fit = (x, rank, more) => () => separableNmf(x, { rank, method, ...more });
    for (const precision of ['float32', 'float64'])
      await expectError(
        fit(clean.x, 6, { precision }),
        'INVALID_OPTION',
        /`rank` is 6.*only 5 anchors/,
      );
    await expectError(fit(noisy, 13), 'INVALID_OPTION', /`rank` is 13.*only 12 anchors/);
    await expectError(
      fit(
        build(4, 3, () => 0),
        1,
      ),
      'INVALID_DATA',
      /all zeros/,
    );
  });

  test('takes neither empty rows nor repeats, and fits the smallest shapes', async () => {
    const padded = [clean.x[0].map(() => 0), ...clean.x, ...clean.x];
    for (const normalize of [undefined, 'l1']) {
      const found = await anchorsOf(padded, 5, method, { normalize });
      expect(ascending(found.map((i) => (i - 1) % 100))).toEqual(clean.anchors);
    }
    for (const x of [[[2]], [[1, 0, 3]], [[1], [0], [3]]]) {
      const model = await separableNmf(x, { rank: 1, method, sumToOne: false });
      expectClose(model.reconstruct().values, x, 1e-6);
    }
  });

  test('with normalize, sees through the brightness of samples', async () => {
    const lit = map(clean.x, (value, i) => value * (clean.anchors.includes(i) ? 0.1 : 1 + (i % 7)));
    const model = await separableNmf(lit, { rank: 5, method, normalize: 'l1', sumToOne: false });
    expect(ascending(model.anchors)).toEqual(clean.anchors);
    expectClose(model.reconstruct().values, lit, 1e-9);
  });
});

describe('separableNmf: SPA', () => {
  test('takes the pivots of QR, whatever the rank and the rotation of the features', async () => {
    const expected = reference.spa(noisy, 12);
    const mirror = noisy[0].map((value) => value / norm([noisy[0]]));
    const rotated = map(noisy, (value, i, j) => value - 2 * dot(noisy[i], mirror) * mirror[j]);
    expect(await anchorsOf(noisy, 12, 'spa')).toEqual(expected);
    expect(await anchorsOf(rotated, 5, 'spa')).toEqual(expected.slice(0, 5));
  });

  test('gives a tie to the first sample', async () => {
    expect(
      await anchorsOf(
        [
          [0, 1],
          [0, 2],
          [2, 0],
          [0, 2],
          [2, 0],
        ],
        2,
        'spa',
      ),
    ).toEqual([1, 2]);
  });

  test('finds directions that are a billion times fainter than the first', async () => {
    const faint = map(
      positiveMatrix(30, 4, 3),
      (value, i, j) => (1 + i / 7) * (j + 1) + 1e-7 * value,
    );
    expect(await anchorsOf(faint, 4, 'spa')).toEqual(reference.spa(faint, 4));
  });

  test('post-processing is one sweep of swaps, which never lose volume', async () => {
    let changed = 0;
    for (let seed = 1; seed <= 10; seed++) {
      const x = positiveMatrix(60, 9, seed);
      const [before, after] = [reference.spa(x, 6), await anchorsOf(x, 6, 'spa-post')];
      expect(after).toEqual(reference.postProcess(x, before));
      expect(reference.squaredVolume(x, after)).toBeGreaterThanOrEqual(
        reference.squaredVolume(x, before),
      );
      changed += `${before}` !== `${after}`;
    }
    expect(changed).toBeGreaterThan(2);
  });
});

describe('separableNmf: RandSPA', () => {
  // Only the first restart has plain SPA among its candidates, so the others show single runs.
  const singleRuns = async (x, rank, restarts, more) =>
    (await separableNmf(x, { rank, runs: 1, restarts, ...more })).fit.restartObjectives.slice(1);

  test('is SPA when it measures along all directions equally', async () => {
    const { objective } = (await separableNmf(noisy, { rank: 4, method: 'spa' })).fit;
    const even = await singleRuns(noisy, 4, 11, { directions: 12, conditionNumber: 1 });
    expectClose(even, Array(10).fill(objective), 1e-14);
    expect(new Set(await singleRuns(noisy, 4, 11)).size).toBeGreaterThan(5);
  });

  test.each([1, 6, 50])(
    'solves separable data in every run with %i directions',
    async (directions) => {
      const { x } = mixtures({ rows: 100, cols: 50, rank: 5 }, 4);
      expect(Math.max(...(await singleRuns(x, 5, 51, { directions })))).toBeLessThan(1e-10);
    },
  );

  test('draws other runs from another seed, and keeps the best restart', async () => {
    const { fit } = await separableNmf(noisy, { rank: 4, runs: 1, restarts: 11, seed: 1 });
    expect(fit.restartObjectives.slice(1)).not.toEqual(await singleRuns(noisy, 4, 11));
    expect(fit.objective).toBe(Math.min(...fit.restartObjectives));
  });

  test('is the default, and keeps the best of 30 runs and SPA', async () => {
    const { fit } = await separableNmf(noisy, { rank: 4 });
    expect(fit).toMatchObject({ solver: 'rand-spa', iterations: 30, stopReason: 'converged' });
    const plain = (await separableNmf(noisy, { rank: 4, method: 'spa' })).fit;
    expectNeverRises([plain, ...fit.trace]);
  });
});

describe('separableNmf: preconditioning', () => {
  const { normal } = generator(3);
  const cloud = build(40, 3, (_, j) => normal() * (1 + 2 * j));

  test('heur-spa is SPA on the left singular vectors, and so is its post-processing', async () => {
    const u = reference.leftVectors(noisy, 4);
    const model = await separableNmf(noisy, { rank: 4, method: 'heur-spa' });
    expect(model.anchors).toEqual(reference.spa(u, 4));
    expectClose(
      model.scores,
      u.map((row) => dot(row, row)),
      1e-6,
    );
    expect(await anchorsOf(noisy, 4, 'heur-spa', { postProcess: true })).toEqual(
      reference.postProcess(u, model.anchors),
    );
  });

  test('sparse data, which is decomposed by a sketch, gets the same anchors', async () => {
    const { x } = mixtures({ rows: 150, cols: 90, rank: 6, decibels: 15 }, 3);
    expect(await anchorsOf(Matrix.from(x).toStorage('csr'), 6, 'heur-spa')).toEqual(
      await anchorsOf(x, 6, 'heur-spa'),
    );
  });

  test('the ellipsoid is the smallest, under any linear map of the data', async () => {
    const expected = reference.ellipsoidSquares(cloud, 5000);
    for (const x of [cloud, multiply(cloud, positiveMatrix(3, 8, 1))]) {
      const model = await separableNmf(x, { rank: 3, method: 'prec-spa', tolerance: 1e-10 });
      expectClose(model.scores, expected, 1e-7);
      expect(Math.max(...model.scores)).toBeLessThanOrEqual(1 + 1e-10);
    }
  });

  test('it passes through the anchors of separable data at once', async () => {
    const { scores, fit } = await separableNmf(clean.x, { rank: 5, method: 'prec-spa' });
    expectClose(
      clean.anchors.map((i) => scores[i]),
      Array(5).fill(1),
      1e-12,
    );
    expect(fit).toMatchObject({ iterations: 1, stopReason: 'converged' });
  });

  test('it takes several rounds on a large cloud, and says if it was cut short', async () => {
    const x = build(3000, 8, normal);
    const short = await separableNmf(x, { rank: 8, method: 'prec-spa', maxIterations: 1 });
    expect(short.fit.stopReason).toBe('maxIterations');
    const { scores, fit } = await separableNmf(x, { rank: 8, method: 'prec-spa' });
    expect(fit.stopReason).toBe('converged');
    expect(Math.max(...scores)).toBeLessThanOrEqual(1 + 1e-6);
    expect(scores.filter((score) => score >= 1 - 1e-6).length).toBeGreaterThan(8);
  });
});

describe('separableNmf: MERIT', () => {
  const settings = { rank: 4, method: 'merit', tolerance: 0, maxIterations: 12 };
  const bySpa = () => separableNmf(noisy, { rank: 4, method: 'spa', sumToOne: true });

  async function expectSteps(x, options, plain) {
    const model = await separableNmf(x, { ...settings, ...options });
    const { lambda, dualityGap } = model.fit;
    const rows = Matrix.from(x).toArray();
    const states = reference.merit(rows, {
      lambda,
      mu: options.smoothing ?? 1e-5,
      iterations: 12,
      ...plain,
    });
    expectClose(
      course(model),
      states.map(({ objective }) => objective),
      1e-9,
    );
    expectClose(model.scores, states.at(-1).scores, 1e-9);
    return [dualityGap, states.at(-1).gap];
  }

  test.each([
    ['dense', {}],
    ['csr', { smoothing: 0.05 }],
    ['dense', { penalty: 0 }],
  ])('takes the steps of Frank-Wolfe on %s data with %o', async (storage, options) => {
    expectClose(...(await expectSteps(Matrix.from(noisy).toStorage(storage), options)), 1e-8);
  });

  test('takes them across several blocks of columns', async () => {
    await expectSteps(mixtures({ rows: 400, cols: 5, rank: 4, decibels: 15 }, 5).x, {});
  });

  test('takes them from a warm start, and leaves frozen rows alone', async () => {
    const { weights, anchors, fit } = await bySpa();
    const start = weights.toArray().map((row) => noisy.map((_, i) => row[anchors.indexOf(i)] ?? 0));
    await expectSteps(
      noisy,
      { warmStart: true },
      { start, time: Math.round(1 / fit.relativeError) },
    );
    await expectSteps(noisy, { penalty: 0, freezeWithin: 0.5 }, { freezeWithin: 0.5 });
  });

  test("can have the paper's lambda, and its gap bounds what is left to gain", async () => {
    const options = { ...settings, penalty: paperPenalty(noisy), smoothing: 0.05 };
    const early = (await separableNmf(noisy, options)).fit;
    expectClose(early.lambda, Math.sqrt(2 * (await bySpa()).fit.objective) / 4, 1e-10);
    const late = (await separableNmf(noisy, { ...options, tolerance: 1e-3, maxIterations: 1e5 }))
      .fit;
    expect(late.stopReason).toBe('converged');
    expect(late.dualityGap).toBeLessThanOrEqual(1e-3 * norm(noisy) ** 2);
    expect(early.objective - late.objective).toBeLessThanOrEqual(early.dualityGap);
  });

  test('takes the same steps in any units', async () => {
    const plain = course(await separableNmf(noisy, settings));
    for (const scale of [1e-20, 1e20]) {
      const scaled = await separableNmf(
        map(noisy, (value) => value * scale),
        settings,
      );
      expectClose(
        course(scaled),
        plain.map((objective) => objective * scale ** 2),
        1e-9,
      );
    }
  });

  test('without noise or penalty touches only the anchors', async () => {
    const { scores } = await separableNmf(clean.x, {
      ...settings,
      rank: 5,
      penalty: 0,
      maxIterations: 50,
    });
    expect([...scores.keys()].filter((i) => scores[i] > 0)).toEqual(clean.anchors);
  });

  test('loses nothing by projecting on directions that hold the data', async () => {
    const wide = multiply(noisy, positiveMatrix(12, 60, 2));
    const [whole, projected] = [
      await separableNmf(wide, settings),
      await separableNmf(wide, { ...settings, dimensions: 12 }),
    ];
    expectClose(course(projected), course(whole), 1e-8);
  });
});

describe('separableNmf: anchors by name', () => {
  const table = 'id,a,b\nmix,1,1\nred,4,0\nblue,0,3\n';

  test('are on the model, in its file and in the summary', async () => {
    const [input, out] = [scratchFile('x.csv', table), join(scratchFolder(), 'out')];
    const { stdout } = runCli([
      'fit',
      'separable-nmf',
      input,
      '-k',
      2,
      '--method',
      'spa',
      '--samples-in',
      'rows',
      '--out',
      out,
    ]);
    expect(stdout).toContain('Anchors, as rows from 0: 1 (red), 2 (blue)');
    const expected = { anchors: [1, 2], anchorNames: ['red', 'blue'] };
    expect(await load(join(out, 'model.npz'))).toMatchObject({ ...expected, fit: expected });
  });

  test('are unknown to a model from factors, which can still transform', async () => {
    const components = [
      [4, 0],
      [0, 3],
      [4, 3],
      [2, 0],
    ];
    const model = fromFactors({
      kind: 'separableNmf',
      weights: [[1, 0, 0, 0]],
      components,
      sumToOne: true,
    });
    expect(model.anchors).toEqual([]);
    const weights = (
      await model.transform([
        [3, 2],
        [9, 9],
      ])
    ).toArray();
    expectClose(
      multiply(weights, components),
      [
        [3, 2],
        [4, 3],
      ],
      1e-6,
    );
  });
});

test("separableNmf refuses gaps, and another method's options", async () => {
  for (const [options, message] of [
    [{ method: 'spa', runs: 5 }, /`runs` is for `method` 'rand-spa', not 'spa'/],
    [{ penalty: 1 }, /`penalty` is for `method` 'merit'/],
    [{ method: 'merit', postProcess: true }, /cannot have `postProcess` on/],
    [{ method: 'merit', dimensions: 2 }, /at least `rank`, 4/],
    [{ missing: 'nan' }, /no option 'missing'/],
  ]) {
    await expectError(
      () => separableNmf(noisy, { rank: 4, ...options }),
      'INVALID_OPTION',
      message,
    );
  }
  const model = await separableNmf(noisy, { rank: 4, method: 'spa' });
  await expectError(
    () => model.transform(noisy, { missing: 'nan' }),
    'INVALID_OPTION',
    /every entry/,
  );
});

describe.each([
  ['spa', 5, reference.spa],
  ['snpa', 9, reference.snpa],
])("separable start '%s'", (init, rank, select) => {
  test("has the chosen samples' directions as components", async () => {
    const x = positiveMatrix(40, 6, 7);
    const start = await nmf(x, { rank, init, maxIterations: 0 });
    const sorted = (rows) => normaliseRows(rows).sort(([a], [b]) => a - b);
    expectClose(sorted(start.components.toArray()), sorted(select(x, rank).map((i) => x[i])), 1e-6);
  });

  test('fills the components that the data has no anchors for at random', async () => {
    const starts = [];
    for (const seed of [1, 2])
      starts.push(await nmf(clean.x, { rank: 8, init, seed, maxIterations: 0 }));
    expect(starts[0].fit.deadComponents).toEqual([]);
    expect(starts[0].fit.objective).toBeLessThan(1e-3 * norm(clean.x) ** 2);
    expect(starts[0].fit.objective).not.toBe(starts[1].fit.objective);
    expect(
      (
        await nmf(
          build(3, 2, () => 0),
          { rank: 2, init, loss: 'kl' },
        )
      ).fit.objective,
    ).toBeCloseTo(0, 9);
  });

  test('leads topicModel to as good a fit as the default start', async () => {
    const x = Matrix.from(counts(60, 50)).toStorage('csr');
    const { objective } = (await topicModel(x, { rank: 3 })).fit;
    expect((await topicModel(x, { rank: 3, init })).fit.objective).toBeLessThan(1.01 * objective);
  });

  test('refuses backed data', async () => {
    const path = join(scratchFolder(), 'x.h5ad');
    await write(path, Matrix.from(clean.x));
    const backed = await read(path, { backed: true });
    await expectError(
      () => nmf(backed, { rank: 2, init }),
      'INVALID_OPTION',
      `'${init}' needs the data in memory`,
    );
    backed.close();
  });
});
