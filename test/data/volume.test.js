import { expect, test } from 'vitest';
import { boundedNmf, Matrix, metrics, minVolumeNmf, nmf, read } from '../../lib/index.js';
import { dataPath } from '../support/files.js';
import { hide, meanOver, mixtures, sparseProduct, touchingBounds } from '../support/scenes.js';

test("minVolumeNmf finds samson's spectra better than nmf and SPA, in any units", async () => {
  const data = await read(dataPath('samson/matrix.npy'));
  const truth = await read(dataPath('samson/truth_endmembers.npy'));
  const angle = async (fit, x, more) =>
    metrics.spectralAngle((await fit(x, { rank: 3, ...more })).components, truth).mean;
  const spa = await angle(minVolumeNmf, data, { init: 'spa', maxIterations: 0 });
  const rivals = Math.min(spa, await angle(nmf, data));
  const values = Float32Array.from(data.values, (value) => value * 1e-9);
  for (const x of [data, Matrix.dense({ rows: data.rows, cols: data.cols, values })])
    expect(await angle(minVolumeNmf, x)).toBeLessThan(rivals / 2);
});

test.each([
  ['minvol-complete', 0.52],
  ['auto', 0.41],
])('%s fills in nine tenths of a rank-10 matrix to the published %d', async (method, published) => {
  const error = await meanOver(4, async (seed) => {
    const { seen, heldOut } = hide(sparseProduct(seed, 10).x, 0.9, seed);
    return metrics.rmse(await minVolumeNmf(seen, { rank: 10, missing: 'nan', method }), heldOut);
  });
  expect(error).toBeLessThanOrEqual(published);
});

const fixed = (maxIterations, innerIterations) => ({
  maxIterations,
  innerIterations,
  tolerance: 0,
});

test('boundedNmf recovers components that touch their bounds, better than NMF', async () => {
  const angle = (fit, share, options) =>
    meanOver(4, async (seed) => {
      const scene = touchingBounds(seed, share);
      const model = await fit(scene.x, { rank: 10, seed, ...fixed(500, 20), ...options });
      return metrics.mrsa(model.components, scene.components).mean;
    });
  const bounded = (share) => angle(boundedNmf, share, { lower: 0, upper: 1 });
  const plain = (share) => angle(nmf, share, { solver: 'titan', init: 'random' });
  expect(await bounded(0)).toBeLessThan(await plain(0));
  expect(await bounded(0.15)).toBeLessThan(Math.min(3e-3, await plain(0.15)));
  expect(await bounded(0.3)).toBeLessThan(5e-5);
});

test('boundedNmf recovers hidden entries, sooner with inertia and sooner with centring', async () => {
  const error = (extrapolate, centre) =>
    meanOver(3, async (seed) => {
      const recipe = { rows: 200, cols: 100, rank: 5, concentration: 0.3, low: 1, high: 5 };
      const { seen, heldOut } = hide(mixtures(seed, recipe).x, 0.7, seed);
      const options = { rank: 5, missing: 'nan', lower: 1, upper: 5, extrapolate, centre, seed };
      return metrics.rmse(await boundedNmf(seen, { ...options, ...fixed(200, 1) }), heldOut);
    });
  const [neither, centred] = [await error(false, false), await error(false, true)];
  const [inertial, both] = [await error(true, false), await error(true, true)];
  expect(centred).toBeLessThan(neither / 3);
  expect(inertial).toBeLessThan(centred);
  expect(both).toBeLessThan(Math.min(inertial, 0.002));
});
