import { expect, test } from 'vitest';
import { read, separableNmf } from '../../lib/index.js';
import { sum, transpose } from '../reference/algebra.js';
import { dataPath } from '../support/files.js';
import {
  drawsOf,
  middlePoints,
  mixtures,
  paperPenalty,
  recovery,
} from '../support/separable-recipes.js';

const by = (rank, method, more) => (x) => separableNmf(x, { rank, method, ...more?.(x) });
const paper = (multiple, more) => (x) => ({ penalty: paperPenalty(x, multiple), ...more });
const success = async (draws, fit) => (await recovery(draws, fit)).success;

test("SPA has the thesis's error on samson, and RandSPA at most 4.4% from any seed", async () => {
  const x = await read(dataPath('samson/matrix.npy'));
  expect(100 * (await separableNmf(x, { rank: 3, method: 'spa' })).fit.relativeError).toBeCloseTo(
    6.4914,
    3,
  );
  for (const seed of [0, 1, 2, 3, 4]) {
    expect((await separableNmf(x, { rank: 3, seed })).fit.relativeError).toBeLessThanOrEqual(0.044);
  }
});

test('RandSPA dodges outliers that SPA takes', async () => {
  const recipe = { rows: 300, cols: 50, rank: 5, shape: 0.3, decibels: 20, outliers: 3 };
  const errors = [];
  for (const { x } of drawsOf(mixtures, recipe, 100)) {
    const models = [await by(5, 'spa')(x), await by(5, 'rand-spa')(x)];
    errors.push(models.map(({ fit }) => fit.relativeError));
  }
  const [plain, best] = transpose(errors).map((column) => sum(column) / errors.length);
  expect(plain).toBeCloseTo(0.237, 1);
  expect(best).toBeLessThanOrEqual(0.167);
  // Thirty runs can all be unlucky, and SPA's own choice is then kept.
  expect(errors.filter(([spa, random]) => random > spa)).toEqual([]);
  expect(errors.filter(([spa, random]) => random < spa).length).toBeGreaterThanOrEqual(95);
});

test('MERIT chooses a penalty that works where a fixed one fails', async () => {
  const draws = drawsOf(mixtures, { rows: 200, cols: 50, rank: 10, decibels: 14 }, 10);
  expect(await success(draws, by(10, 'merit'))).toBe(1);
  expect(await success(draws, by(10, 'merit', paper(2)))).toBeLessThan(0.5);
});

const pushed = (push, count) => drawsOf(middlePoints, { cols: 20, rank: 20, push }, count);

// The midpoints touch the ellipsoid at 0.45297.
test.each([
  ['heur-spa', false],
  ['prec-spa', false],
  ['prec-spa', true],
])(
  '%s with postProcess %s finds all anchors at noise 0.45, and not at 0.46',
  async (method, postProcess) => {
    const fit = by(20, method, () => ({ postProcess }));
    expect(await success(pushed(0.45, 100), fit)).toBe(1);
    expect(await success(pushed(0.46, 3), fit)).toBe(0);
  },
);

test('plain SPA loses most anchors at noise 0.3, and post-processing wins some back', async () => {
  const draws = pushed(0.3, 100);
  expect((await recovery(draws, by(20, 'spa'))).share).toBeCloseTo(0.4, 1);
  expect((await recovery(draws, by(20, 'spa-post'))).share).toBeCloseTo(0.58, 1);
  expect((await recovery(pushed(0.5, 3), by(20, 'prec-spa'))).share).toBe(0);
});

test('MERIT finds 40 anchors at 10 dB, where SPA seldom does', async () => {
  const draws = drawsOf(mixtures, { rows: 200, cols: 50, rank: 40, decibels: 10 }, 20);
  for (const more of [undefined, paper(1), paper(1, { warmStart: true })]) {
    expect(await success(draws, by(40, 'merit', more))).toBeGreaterThanOrEqual(0.95);
  }
  expect(await success(draws, by(40, 'spa'))).toBeLessThan(0.4);
  expect(await success(draws, by(40, 'merit', paper(0)))).toBe(0);
});

test("MERIT finds the middle points' anchors at 10 dB, but not with the paper's lambda", async () => {
  const at = (decibels) => drawsOf(middlePoints, { cols: 50, rank: 10, decibels }, 50);
  expect(await success(at(10), by(10, 'merit'))).toBe(1);
  expect(await success(at(10), by(10, 'merit', paper(0.1)))).toBe(1);
  expect(await success(at(10), by(10, 'merit', paper(1)))).toBe(0);
  expect(await success(at(20), by(10, 'merit', paper(1)))).toBe(1);
  expect(await success(at(10), by(10, 'spa'))).toBe(0);
});

test("MERIT's memory is linear in the samples", async () => {
  const { x } = mixtures({ rows: 10_000, cols: 50, rank: 40, decibels: 10 }, 1);
  const before = process.memoryUsage.rss();
  let peak = before;
  const onProgress = () => {
    peak = Math.max(peak, process.memoryUsage.rss());
  };
  const options = {
    rank: 40,
    method: 'merit',
    penalty: 1,
    maxIterations: 10,
    memoryLimit: '100MB',
  };
  await separableNmf(x, { ...options, onProgress });
  // A dense matrix of mixtures would take 800 MB.
  expect(peak - before).toBeLessThan(1e8);
});
