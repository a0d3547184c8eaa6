import { describe, expect, test } from 'vitest';
import { maxVolumeNmf, metrics } from '../../../lib/index.js';
import { map, sum, transpose } from '../../reference/algebra.js';
import { cosines, gramOf, logDet } from '../../reference/volume.js';
import { expectError } from '../../support/errors.js';
import { counts, expectClose, expectFinite, expectNeverRises } from '../../support/samples.js';
import { mixtures } from '../../support/scenes.js';

const scenes = [0, 1, 2].map((seed) =>
  mixtures(seed, { rows: 200, cols: 20, rank: 4, concentration: 0.2 }),
);
const fitTo = ({ x }, options) =>
  maxVolumeNmf(x, { rank: 4, volumeWeight: 1, maxIterations: 100, tolerance: 0, ...options });
const angle = (model, { components }) => metrics.mrsa(model.components, components).mean;

describe('maxVolumeNmf', () => {
  test.each([0, 1, 2])('has three solvers that agree on scene %i, below the truth', async (i) => {
    const scene = scenes[i];
    const printed = ({ fit }) => fit.divergence - fit.logDeterminant;
    const model = await fitTo(scene);
    expectNeverRises(model.fit.trace);
    expect(printed(model)).toBeLessThan(-logDet(gramOf(scene.weights), 1) - 0.1);
    expect(angle(model, scene)).toBeLessThan(1.2);
    for (const solver of ['admm', 'admm-adgrad']) {
      for (const rho of [0.01, undefined])
        expectClose(printed(await fitTo(scene, { solver, rho })), printed(model), 1e-6, solver);
    }
  });

  test('runs from the true components to equal, hard clusters', async () => {
    const [scene] = scenes;
    expect(angle(await fitTo(scene, { volumeWeight: 0.01 }), scene)).toBeLessThan(0.05);
    const { weights } = await fitTo(scene, { volumeWeight: 100 });
    expect(weights.toArray().map((row) => Math.max(...row))).toEqual(Array(200).fill(1));
    expectClose(transpose(weights.toArray()).map(sum), [50, 50, 50, 50], 0.2);
  });

  test('when normalised, runs from NMF towards orthogonal weights', async () => {
    for (const scene of scenes) {
      const overlaps = [];
      for (const volumeWeight of [0, 1, 100]) {
        const options = { method: 'maxvol-normalized', init: 'random', maxIterations: 150 };
        const model = await fitTo(scene, { ...options, volumeWeight });
        const c = cosines(model.weights.toArray());
        overlaps.push(Math.max(...map(c, (value, i, j) => (i === j ? 0 : value)).flat()));
        expectClose(model.fit.logDeterminant, logDet(c, 0.5), 1e-10);
        expect(model.fit.logDeterminant).toBeGreaterThan(Math.log(1 + 4 / 0.5) + 4 * Math.log(0.5));
        expect(model.fit.logDeterminant).toBeLessThan(4 * Math.log(1.5));
        if (volumeWeight === 1) expect(angle(model, scene)).toBeLessThan(0.3);
      }
      expect(overlaps).toEqual(overlaps.toSorted((a, b) => b - a));
      expect(overlaps[2]).toBeLessThan(0.12);
    }
  });

  test('when normalised, does not depend on the scale of a component', async () => {
    const { weights, components } = scenes[0];
    const objective = async (scale) => {
      const init = {
        weights: map(weights, (value, _, c) => value * scale ** c),
        components: map(components, (value, c) => value / scale ** c),
      };
      const options = { method: 'maxvol-normalized', init, maxIterations: 0 };
      return (await fitTo(scenes[0], options)).fit.objective;
    };
    expectClose(await objective(7), await objective(1), 1e-12);
  });

  test('transforms samples to their best mixtures', async () => {
    const model = await fitTo(scenes[0], { volumeWeight: 0.001 });
    const weights = await model.transform(scenes[0].x);
    expectClose(weights.toArray().map(sum), Array(200).fill(1), 1e-13);
    expectClose(weights.values, model.weights.values, 1e-3);
  });

  test('stays finite under extreme weights', async () => {
    for (const way of [
      {},
      { solver: 'admm' },
      { solver: 'admm-adgrad' },
      { method: 'maxvol-normalized' },
    ]) {
      for (const more of [{ volumeWeight: 1e300 }, { delta: 1e-300 }, { volumeRatio: 1e300 }])
        expectFinite(
          await maxVolumeNmf(counts(20, 9), { rank: 4, maxIterations: 20, ...way, ...more }),
        );
    }
  });

  test.each([
    [{ method: 'maxvol-normalized', solver: 'admm' }, /'admm' cannot fit `method`/],
    [{ rho: 1 }, /`rho` needs `solver` 'admm'/],
    [{ solver: 'admm', rho: 0 }, /above 0/],
  ])('refuses %o', async (options, message) => {
    await expectError(() => fitTo(scenes[0], options), 'INVALID_OPTION', message);
  });
});
