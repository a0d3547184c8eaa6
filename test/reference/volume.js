import { build, map, multiply, sum, transpose } from './algebra.js';

// The update rules of the volume models as they are printed, on arrays of rows. Both factors are
// held with a row for each sample or feature, so `h` here is the transpose of H.

export const gramOf = (z) => multiply(transpose(z), z);
export const combine = (a, share, b) => map(a, (value, i, j) => value + share * b[i][j]);
export const squares = (a) => sum(a.flat().map((value) => value ** 2));
const times = (a, factor) => map(a, (value) => value * factor);
const shifted = (a, shift) => map(a, (value, i, j) => value + (i === j ? shift : 0));
const distance = (a, b) => Math.sqrt(squares(combine(a, -1, b)));

/** Of a symmetric matrix, by Jacobi rotations. The vectors are columns. */
function eigen(matrix) {
  const a = map(matrix, (value) => value);
  const vectors = map(a, (_, i, j) => Number(i === j));
  for (let sweep = 0; sweep < 12; sweep++) {
    for (let p = 0; p < a.length; p++) {
      for (let q = p + 1; q < a.length; q++) {
        if (a[p][q] === 0) continue;
        const angle = Math.atan((2 * a[p][q]) / (a[q][q] - a[p][p])) / 2;
        const [c, s] = [Math.cos(angle), Math.sin(angle)];
        const turn = (u, v) => [c * u - s * v, s * u + c * v];
        for (const row of [...a, ...vectors]) [row[p], row[q]] = turn(row[p], row[q]);
        for (const j of a.keys()) [a[p][j], a[q][j]] = turn(a[p][j], a[q][j]);
      }
    }
  }
  return { values: a.map((row, i) => row[i]), vectors };
}

function onEigenvalues(matrix, change) {
  const { values, vectors } = eigen(matrix);
  return multiply(
    map(vectors, (value, _, e) => value * change(values[e])),
    transpose(vectors),
  );
}

export const spectralNorm = (matrix) => Math.max(...eigen(matrix).values.map(Math.abs));
export const inverseOf = (gram, delta) => onEigenvalues(gram, (value) => 1 / (value + delta));
export const logDet = (gram, delta) =>
  sum(eigen(gram).values.map((value) => Math.log(Math.max(value, 0) + delta)));

export function cosines(w) {
  const gram = gramOf(w);
  return map(gram, (value, c, d) => value / Math.sqrt(gram[c][c] * gram[d][d]) || 0);
}

export function simplex(row, radius = 1) {
  const sorted = row.toSorted((a, b) => b - a);
  const theta = Math.max(...sorted.map((_, j) => (sum(sorted.slice(0, j + 1)) - radius) / (j + 1)));
  return row.map((value) => Math.max(value - theta, 0));
}

function ball(row, radius) {
  const sizes = row.map(Math.abs);
  if (sum(sizes) <= radius) return row;
  return simplex(sizes, radius).map((size, c) => size * Math.sign(row[c]));
}

export const onto = {
  orthant: (z) => map(z, (value) => Math.max(value, 0)),
  box: (lower, upper) => (z) => map(z, (value) => Math.min(Math.max(value, lower), upper)),
  rows: (z) => z.map((row) => simplex(row)),
  columns: (z) => transpose(onto.rows(transpose(z))),
  ball: (radius) => (z) => z.map((row) => ball(row, radius)),
};

const lossGradient = (x, weights, own, other) =>
  multiply(
    map(multiply(own, transpose(other)), (y, i, j) => (weights?.[i][j] ?? 1) * (y - x[i][j])),
    other,
  );

/** A function that takes one factor through a turn, and keeps its inertia for the next. */
function titanBlock(x, weights, start, rule) {
  const { project, lambda = 0, delta = 1, l1 = 0, l2 = 0, free, centre } = rule;
  const heaviest = weights ? Math.max(...weights.flat()) : 1;
  let [z, old, alpha, lastL] = [start, start, 1, 0];
  return (other, steps) => {
    const held = centre ? map(other, (value, j) => value - sum(other[j]) / other[j].length) : other;
    const gram = times(gramOf(held), heaviest);
    for (let step = 0; step < steps; step++) {
      const next = (1 + Math.sqrt(1 + 4 * alpha ** 2)) / 2;
      const extrapolated = (beta) => combine(z, beta, combine(z, -1, old));
      const most = (alpha - 1) / next;
      const p = times(inverseOf(gramOf(free ? extrapolated(most) : z), delta), lambda);
      const L = spectralNorm(combine(gram, 1, p)) + l2;
      const point = extrapolated(free ? most : Math.min(most, 0.9999 * Math.sqrt(lastL / L)));
      const penalty = map(multiply(point, shifted(p, l2)), (value) => value + l1);
      const gradient = combine(lossGradient(x, weights, point, other), 1, penalty);
      [old, z, alpha, lastL] = [z, project(combine(point, -1 / L, gradient)), next, L];
    }
    return z;
  };
}

function alternate(init, iterations, turnOfH, turnOfW) {
  let [w, h] = [init.weights, transpose(init.components)];
  for (let i = 0; i < iterations; i++) {
    h = turnOfH(w);
    w = turnOfW(h);
  }
  return [w, transpose(h)];
}

export function titan({ x, weights }, init, rules, iterations, steps) {
  const h = transpose(init.components);
  const forH = titanBlock(transpose(x), weights && transpose(weights), h, rules.components);
  const forW = titanBlock(x, weights, init.weights, rules.weights);
  return alternate(
    init,
    iterations,
    (other) => forH(other, steps),
    (other) => forW(other, steps),
  );
}

/** Half the gradient of log det(C + δ I) in W is W times this, for C = W'W or its cosines. */
function volumeCurvature(w, delta, normalised) {
  if (!normalised) return inverseOf(gramOf(w), delta);
  const [gram, p] = [gramOf(w), inverseOf(cosines(w), delta)];
  const pc = multiply(p, cosines(w));
  return map(p, (v, c, d) => (v - (c === d ? pc[c][c] : 0)) / Math.sqrt(gram[c][c] * gram[d][d]));
}

function adaptiveTurns(x, start, { lambda, delta, normalised }, steps) {
  const project = normalised ? onto.orthant : onto.rows;
  const curvature = (w) => times(volumeCurvature(w, delta, normalised), -2 * lambda);
  let [z, point, last, g, G, t, T] = [start, start, start, 0, 0, 1e9, 1e9];
  return (h) => {
    const gradient = (w) => combine(lossGradient(x, null, w, h), 1, multiply(w, curvature(w)));
    if (g === 0) {
      G = spectralNorm(combine(gramOf(h), 1, curvature(z)));
      g = 1 / G;
      z = point = project(combine(z, -0.01 * g, gradient(z)));
    }
    for (let step = 0; step < steps; step++) {
      const [d, e] = [distance(point, last), distance(gradient(point), gradient(last))];
      const gn = Math.min(g * Math.sqrt(1 + t / 2), d / (2 * e));
      const Gn = Math.min(G * Math.sqrt(1 + T / 2), e / (2 * d));
      const next = project(combine(point, -gn, gradient(point)));
      const q = Math.sqrt(gn * Gn);
      [last, point] = [point, combine(next, (1 - q) / (1 + q), combine(next, -1, z))];
      [z, t, T, g, G] = [next, gn / g, Gn / G, gn, Gn];
    }
    return z;
  };
}

function admmTurns(x, start, { lambda, delta, rho, observe }, steps) {
  let [w, y, d] = [start, gramOf(start), build(start[0].length, start[0].length, () => 0)];
  return (h) => {
    const c = combine(gramOf(h), -2, d);
    const sigma = 2 * rho * spectralNorm(y) + spectralNorm(c);
    for (let step = 0; step < steps; step++) {
      const curvature = combine(c, 2 * rho, combine(gramOf(w), -1, y));
      const gradient = combine(multiply(w, curvature), -1, multiply(x, h));
      const q = combine(times(w, 6 * rho * squares(w) + sigma), -1, gradient);
      for (let pass = 0; pass < 30; pass++)
        w = onto.rows(times(q, 1 / (6 * rho * squares(w) + sigma)));
    }
    const root = (value) => (value + Math.sqrt(value ** 2 + (4 * lambda) / rho)) / 2 - delta;
    y = onEigenvalues(combine(shifted(gramOf(w), delta), -1 / rho, d), root);
    d = combine(d, rho, combine(y, -1, gramOf(w)));
    observe?.(y, d);
    return w;
  };
}

/** By ADMM if the rule has a `rho`. */
export function maxVolume(x, init, rule, iterations, steps) {
  const free = rule.rho !== undefined;
  const h = transpose(init.components);
  const forH = titanBlock(transpose(x), null, h, { project: onto.orthant, free });
  const forW = (free ? admmTurns : adaptiveTurns)(x, init.weights, rule, steps);
  return alternate(init, iterations, (other) => forH(other, steps), forW);
}

// The penalties in `fit.objective`, each measured from its bound.

export function minVolumePenalty({ weights, components, settings, fit }) {
  const { volumeWeight, delta, l1Weights = 0, l2Weights = 0 } = fit;
  const gram = gramOf(transpose(components.toArray()));
  const volume = logDet(gram, delta) - gram.length * Math.log(delta);
  const w = weights.toArray();
  const onWeights = l1Weights * sum(w.flat()) + (l2Weights * squares(w)) / 2;
  return volumeWeight * volume * (settings.loss === 'kl' ? 1 : 0.5) + onWeights;
}

export function maxVolumePenalty({ weights, settings, fit: { volumeWeight, delta } }) {
  const [w, { rows, cols }] = [weights.toArray(), weights];
  const [gram, diagonal] =
    settings.method === 'maxvol' ? [gramOf(w), rows / cols] : [cosines(w), 1];
  return volumeWeight * (cols * Math.log(diagonal + delta) - logDet(gram, delta));
}
