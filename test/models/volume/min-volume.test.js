import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { load, metrics, minVolumeNmf, nmf } from '../../../lib/index.js';
import { map, sum, transpose } from '../../reference/algebra.js';
import { gramOf, inverseOf, logDet, minVolumePenalty } from '../../reference/volume.js';
import { expectError } from '../../support/errors.js';
import { scratchFolder } from '../../support/files.js';
import { bitsOf, counts, expectClose, expectFinite, median } from '../../support/samples.js';
import { hide, mixtures, sparseProduct, withNoise } from '../../support/scenes.js';

const impure = (seed) =>
  mixtures(seed, { rows: 500, cols: 20, rank: 4, concentration: 0.3, purest: 0.8 });
const COMPLETIONS = ['minvol-complete', 'minvol-ridge', 'minvol-l1'];

describe('minVolumeNmf', () => {
  const printed = { rank: 4, delta: 0.1, maxIterations: 300, tolerance: 0 };

  test('finds components that no sample is near', async () => {
    const angles = async (options) => {
      const all = [];
      for (const { x, components } of [0, 1, 2, 3].map(impure))
        all.push(metrics.mrsa((await minVolumeNmf(x, options)).components, components).mean);
      return median(all);
    };
    expect(await angles({ ...printed, maxIterations: 0 })).toBeGreaterThan(5);
    // Some draws are still on their way after 300 iterations, and most end near 0.05.
    const usual = await angles(printed);
    expect(await angles({ rank: 4, delta: 0.1 })).toBeLessThan(0.1);
    expect(await angles({ ...printed, volumeWeight: 0 })).toBeGreaterThan(2 * usual);
    expect(await angles({ ...printed, volumeRatio: 1 })).toBeLessThan(0.35);
    expect(await angles({ rank: 4 })).toBeLessThan(0.2);
    expect(await angles({ rank: 4, simplex: 'weights' })).toBeLessThan(0.2);
  });

  test('with inertia passes in 120 iterations what 300 reach without', async () => {
    const run = async (more) =>
      (await minVolumeNmf(impure(0).x, { ...printed, volumeRatio: 1, ...more })).fit.objective;
    expect(await run({ maxIterations: 120 })).toBeLessThan(await run({ extrapolate: false }));
  });

  test.each([1e-9, 1, 1e9])(
    'by default beats nmf and SPA on a noisy scene times %d',
    async (scale) => {
      const scene = impure(5);
      const x = map(withNoise(scene.x, 30, 5), (value) => value * scale);
      const angle = async (fit, more) =>
        metrics.spectralAngle((await fit(x, { rank: 4, ...more })).components, scene.components)
          .mean;
      const ours = await angle(minVolumeNmf);
      expect(ours).toBeLessThan((await angle(nmf)) / 2);
      expect(ours).toBeLessThan((await angle(minVolumeNmf, { maxIterations: 0 })) / 2);
    },
  );

  test.each([
    ['components', ({ components }) => components.toArray()],
    ['weights', ({ weights }) => weights.toArray()],
    ['weight-columns', ({ weights }) => transpose(weights.toArray())],
  ])('with `simplex` %s has those sum to one, at any scale', async (simplex, rowsOf) => {
    const options = { rank: 4, simplex, maxIterations: 30 };
    const model = await minVolumeNmf(impure(0).x, options);
    expectClose(
      rowsOf(model).map(sum),
      rowsOf(model).map(() => 1),
      1e-13,
    );
    const scaled = await minVolumeNmf(
      map(impure(0).x, (value) => value * 3e7),
      options,
    );
    expectClose(rowsOf(scaled), rowsOf(model), 1e-6);
  });

  test.each(['frobenius', 'kl'])('reads λ off the start, for %s', async (loss) => {
    const { fit, components } = await minVolumeNmf(counts(40, 30), {
      ...{ rank: 3, loss, maxIterations: 0, precision: 'float64' },
    });
    const size = logDet(gramOf(transpose(components.toArray())), fit.delta);
    expectClose(fit.logDeterminant, size, 1e-9);
    const misfit = fit.divergence * (loss === 'kl' ? 1 : 2);
    expectClose(fit.volumeWeight * Math.abs(size), 0.1 * misfit, 1e-9);
  });

  test.each([
    [{ loss: 'kl', solver: 'titan' }, /cannot minimise `loss` 'kl'/],
    [{ loss: 'kl', simplex: 'weights' }, /`loss` 'kl' needs/],
    [{ loss: 'kl', method: 'minvol-ridge' }, /`loss` 'kl' needs/],
    [{ method: 'minvol-ridge', simplex: 'weights' }, /`simplex` needs `method` 'minvol'/],
    [{ l2Weights: 1 }, /`l2Weights` needs `method` 'minvol-ridge'/],
    [{ volumeWeight: 1, volumeRatio: 1 }, /Give one of them/],
    [{ delta: 0 }, /`delta` is 0, but must be a finite number above 0/],
  ])('refuses %o', async (options, message) => {
    await expectError(
      () => minVolumeNmf([[1]], { rank: 1, ...options }),
      'INVALID_OPTION',
      message,
    );
  });

  test('stays finite under extreme weights', async () => {
    for (const loss of ['frobenius', 'kl']) {
      for (const more of [
        { volumeWeight: 1e300 },
        { delta: 1e-300 },
        { delta: 1e300 },
        { volumeRatio: 1e300 },
      ])
        expectFinite(
          await minVolumeNmf(counts(20, 9), { rank: 4, loss, maxIterations: 20, ...more }),
        );
    }
  });
});

describe('minVolumeNmf for completion', () => {
  const { seen } = hide(counts(40, 30), 0.4, 0);
  const gaps = { rank: 3, missing: 'nan' };

  test.each([
    ['minvol-ridge', 0.03, (fit, w) => fit.l2Weights * sum(w.map((value) => value ** 2))],
    ['minvol-l1', 0.07, (fit, w) => fit.l1Weights * sum(w)],
  ])("%s balances each component's two penalties", async (method, tolerance, onWeights) => {
    const options = { rank: 3, method, autoTune: false, tolerance: 0, maxIterations: 600 };
    const { weights, components, fit } = await minVolumeNmf(counts(40, 30), options);
    const p = inverseOf(gramOf(transpose(components.toArray())), fit.delta);
    expectClose(
      transpose(weights.toArray()).map((w) => onWeights(fit, w)),
      p.map((row, c) => fit.volumeWeight * (1 - fit.delta * row[c])),
      tolerance,
    );
  });

  test('tunes its penalties with the norm of the residual', async () => {
    const start = (await minVolumeNmf(seen, { ...gaps, maxIterations: 0 })).fit;
    const { fit } = await minVolumeNmf(seen, gaps);
    const ratio = Math.sqrt(fit.divergence / start.divergence);
    expect(ratio).toBeGreaterThan(1.01);
    expectClose(fit.volumeWeight / start.volumeWeight, ratio, 1e-4);
    expectClose(fit.l2Weights / start.l2Weights, ratio, 1e-4);
  });

  test('does not shrink noisy data away when most of it is observed', async () => {
    const part = hide(withNoise(sparseProduct(0, 5).x, 10, 0), 0.3, 0);
    const error = async (fit) =>
      metrics.rmse(
        await fit(part.seen, { rank: 5, missing: 'nan', maxIterations: 30 }),
        part.heldOut,
      );
    expect(await error(minVolumeNmf)).toBeLessThan(1.02 * (await error(nmf)));
  });

  test.each(COMPLETIONS)(
    '%s reports its objective, and transforms after a load',
    async (method) => {
      const model = await minVolumeNmf(seen, {
        ...gaps,
        method,
        precision: 'float64',
        tolerance: 1e-10,
      });
      expectClose(model.fit.objective, model.fit.divergence + minVolumePenalty(model), 1e-10);
      const path = join(scratchFolder(), 'model.npz');
      await model.save(path);
      const loaded = await load(path);
      expect(loaded).toStrictEqual(model);
      expectClose(
        (await loaded.transform(seen, { precision: 'float64', tolerance: 1e-14 })).values,
        model.weights.values,
        1e-3,
      );
    },
  );

  test('resumes with the penalties that it had tuned', async () => {
    const options = { ...gaps, maxIterations: 8, tolerance: 0 };
    const checkpoint = join(scratchFolder(), 'fit.npz');
    let model;
    for (let call = 0; call < 8; call++)
      model = await minVolumeNmf(seen, { ...options, checkpoint, timeLimit: 0 });
    expect(bitsOf(model)).toBe(bitsOf(await minVolumeNmf(seen, options)));
  });

  test.each(COMPLETIONS)('%s fits data with nothing in it', async (method) => {
    for (const value of [0, Number.NaN])
      expectFinite(
        await minVolumeNmf(
          map(counts(6, 4), () => value),
          { ...gaps, method },
        ),
      );
  });
});
