import { build, map, multiply, sum } from '../reference/algebra.js';
import { generator, normaliseRows } from './samples.js';

// The synthetic recipes of Vu Thanh (2024), and some in their manner. Each gives the data `x` with
// its true `weights` and `components`. The reproductions use them too.

/** Jöhnk's method, for a concentration below 1. */
function dirichlet({ uniform, exponential }, size, concentration) {
  const gamma = () => {
    for (;;) {
      const [u, v] = [uniform() ** (1 / concentration), uniform() ** (1 / (1 - concentration))];
      if (u + v <= 1) return (exponential() * u) / (u + v);
    }
  };
  return normaliseRows([Array.from({ length: size }, gamma)])[0];
}

const scene = (weights, components) => ({ weights, components, x: multiply(weights, components) });

/** Dirichlet mixtures of components that are uniform from `low` to `high`, or given. */
export function mixtures(seed, recipe) {
  const { rows, cols, rank, concentration, purest = 1, low = 0, high = 1 } = recipe;
  const random = generator(seed);
  const weights = Array.from({ length: rows }, () => {
    for (;;) {
      const row = dirichlet(random, rank, concentration);
      if (Math.max(...row) <= purest) return row;
    }
  });
  return scene(
    weights,
    recipe.components ?? build(rank, cols, () => low + (high - low) * random.uniform()),
  );
}

/** Gaussian noise at this ratio of signal to noise, clipped so that the data is not negative. */
export function withNoise(x, decibels, seed) {
  const { normal } = generator(1000 + seed);
  const power = sum(x.map((row) => sum(row.map((value) => value ** 2)))) / x.length / x[0].length;
  const size = Math.sqrt(power) * 10 ** (-decibels / 20);
  return map(x, (value) => Math.max(value + size * normal(), 0));
}

/** Sparse mixtures of components in [0, 1], a share of whose entries lie on those bounds. */
export function touchingBounds(seed, share) {
  const { uniform } = generator(seed);
  const weights = build(100, 10, () => (uniform() < 0.3 ? 0 : uniform()));
  const components = build(10, 100, () => (uniform() < share ? Math.round(uniform()) : uniform()));
  return scene(normaliseRows(weights), components);
}

/** 200 × 200 with mean 1, from uniform factors with 80% of the weights zero. */
export function sparseProduct(seed, rank) {
  const { uniform } = generator(seed);
  const weights = build(200, rank, () => (uniform() < 0.8 ? 0 : uniform()));
  const components = build(rank, 200, uniform);
  const mean = sum(multiply(weights, components).map(sum)) / 200 ** 2;
  return scene(
    map(weights, (value) => value / mean),
    components,
  );
}

/** Two matrices, each with NaN where the other has the entry. */
export function hide(x, share, seed) {
  const { uniform } = generator(2000 + seed);
  const hidden = map(x, () => uniform() < share);
  const part = (wanted) => map(x, (value, i, j) => (hidden[i][j] === wanted ? value : Number.NaN));
  return { seen: part(false), heldOut: part(true) };
}

export const meanOver = async (seeds, score) => {
  let total = 0;
  for (let seed = 0; seed < seeds; seed++) total += await score(seed);
  return total / seeds;
};
