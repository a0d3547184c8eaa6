// The synthetic experiments of the papers on separable NMF. Each gives shuffled samples, and the
// true anchors by rising index.
import { build, map, multiply, sum, transpose } from '../reference/algebra.js';
import { generator, normaliseRows } from './samples.js';

export const ascending = (indices) => indices.toSorted((a, b) => a - b);
export const norm = (rows) => Math.sqrt(sum(rows.map((row) => sum(row.map((v) => v * v)))));

function shuffled(rows, rank, { uniform }) {
  const order = rows.map((_, i) => [uniform(), i]).sort(([a], [b]) => a - b);
  return {
    x: order.map(([, i]) => rows[i]),
    anchors: [...order.keys()].filter((place) => order[place][1] < rank),
  };
}

function withNoise(clean, noise, decibels) {
  const scale = (norm(clean) / norm(noise)) * 10 ** (-decibels / 20);
  return map(clean, (value, i, j) => value + scale * noise[i][j]);
}

/** By Jöhnk's method, for a shape of at most 1. */
function gamma(shape, { uniform, exponential }) {
  while (shape < 1) {
    const [a, b] = [uniform() ** (1 / shape), uniform() ** (1 / (1 - shape))];
    if (a + b <= 1) return (exponential() * a) / (a + b);
  }
  return exponential();
}

/** Uniform anchors and Dirichlet mixtures of them, with Gaussian noise and uniform outliers. */
export function mixtures({ rows, cols, rank, shape = 1, decibels = Infinity, outliers = 0 }, seed) {
  const random = generator(seed);
  const h = build(rank, cols, random.uniform);
  const w = normaliseRows(build(rows - rank, rank, () => gamma(shape, random)));
  const noisy = withNoise([...h, ...multiply(w, h)], build(rows, cols, random.normal), decibels);
  return shuffled([...noisy, ...build(outliers, cols, random.uniform)], rank, random);
}

/**
 * Anchors and the midpoints of all pairs, which are pushed outwards: by the share `push` (Gillis and
 * Vavasis 2015), or to a noise level, with anchors that sum to one (Nguyen, Fu and Wu 2022).
 */
export function middlePoints({ cols, rank, push, decibels }, seed) {
  const random = generator(seed);
  const drawn = build(rank, cols, random.uniform);
  const h = push === undefined ? normaliseRows(drawn) : drawn;
  const centre = transpose(h).map((column) => sum(column) / rank);
  const middles = h.flatMap((a, c) => h.slice(c + 1).map((b) => a.map((v, j) => (v + b[j]) / 2)));
  const clean = [...h, ...middles];
  const outwards = map(clean, (value, i, j) => (i < rank ? 0 : value - centre[j]));
  const noisy =
    push === undefined
      ? withNoise(clean, outwards, decibels)
      : map(clean, (value, i, j) => value + push * outwards[i][j]);
  return shuffled(noisy, rank, random);
}

/** The `penalty` that gives MERIT's lambda as this multiple of the paper's residual / rank. */
export const paperPenalty = (x, multiple = 1) => (multiple * Math.sqrt(x.length)) / norm(x);

/** Over the draws, the share in which every anchor is found, and the share of anchors found. */
export async function recovery(draws, fit) {
  const shares = [];
  for (const { x, anchors } of draws) {
    const found = (await fit(x)).anchors;
    shares.push(anchors.filter((i) => found.includes(i)).length / anchors.length);
  }
  const mean = (values) => sum(values) / values.length;
  return { success: mean(shares.map((share) => Number(share === 1))), share: mean(shares) };
}

export const drawsOf = (recipe, settings, count) =>
  Array.from({ length: count }, (_, seed) => recipe(settings, seed + 1));
