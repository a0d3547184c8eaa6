import { dot, map, multiply, singularTriplets, sum, transpose } from './algebra.js';

// The update rules as their papers state them. `weights` multiplies each entry's loss.

const FLOOR = 1e-15;

export function entryLoss(x, y, beta) {
  if (beta === 2) return (x - y) ** 2 / 2;
  if (beta === 1) return (x > 0 ? x * Math.log(x / y) : 0) - x + y;
  if (beta === 0) return x / y - Math.log(x / y) - 1;
  const cross = x > 0 ? (x * y ** (beta - 1)) / (beta - 1) : 0;
  return x ** beta / (beta * (beta - 1)) + y ** beta / beta - cross;
}

export function divergence(x, w, h, beta, weights) {
  const loss = (y, i, j) => {
    const weight = weights?.[i][j] ?? 1;
    return weight === 0 ? 0 : weight * entryLoss(x[i][j], y, beta);
  };
  return sum(map(multiply(w, h), loss).flat());
}

export const gamma = (beta) => (beta < 1 ? 1 / (2 - beta) : beta > 2 ? 1 / (beta - 1) : 1);

/** One row of W against H, whose columns are `columns`. */
function rowProblem(x, h, columns, beta, weights = x.map(() => 1)) {
  const predict = (w) => columns.map((column) => dot(w, column));
  const project = (terms, basis) => basis.map((component) => dot(terms, component));
  return {
    x,
    h,
    beta,
    weights,
    predict,
    loss: (w) =>
      dot(
        weights,
        predict(w).map((y, j) => entryLoss(x[j], y, beta)),
      ),
    numerator: (w, basis = h) =>
      project(
        predict(w).map((y, j) => (x[j] > 0 ? weights[j] * x[j] * y ** (beta - 2) : 0)),
        basis,
      ),
    denominator: (w, basis = h) =>
      project(
        predict(w).map((y, j) => weights[j] * y ** (beta - 1)),
        basis,
      ),
  };
}

export function multiplicative(row, w, exponent = gamma(row.beta), bases = []) {
  const up = row.numerator(w, bases[0]);
  const down = row.denominator(w, bases[1]);
  return w.map((value, c) =>
    Math.max(down[c] > 0 ? value * (up[c] / down[c]) ** exponent : 0, FLOOR),
  );
}

function gradient(row, w) {
  const up = row.numerator(w);
  return row.denominator(w).map((down, c) => down - up[c]);
}

function hessian(row, w) {
  const { beta, x, h, weights } = row;
  const least = beta >= 1 && beta <= 2 ? 0 : 0.5;
  const curvature = row
    .predict(w)
    .map((y, j) =>
      beta === 2
        ? weights[j]
        : weights[j] * y ** (beta - 2) * Math.max(beta - 1 - ((beta - 2) * x[j]) / y, least),
    );
  return multiply(
    map(h, (value, _, j) => value * curvature[j]),
    transpose(h),
  );
}

function sweepModel(row, start, sweeps, lower) {
  const matrix = hessian(row, start);
  const slope = gradient(row, start);
  const w = [...start];
  for (let sweep = 0; sweep < sweeps; sweep++) {
    for (const c of w.keys()) {
      const moved = dot(
        matrix[c],
        w.map((value, d) => value - start[d]),
      );
      w[c] = Math.max(matrix[c][c] > 0 ? w[c] - (slope[c] + moved) / matrix[c][c] : 0, lower[c]);
    }
  }
  return w;
}

function backtrack(row, from, to) {
  const at = (share) => from.map((value, c) => value + share * (to[c] - value));
  return at([1, 1 / 4, 1 / 16].find((share) => row.loss(at(share)) <= row.loss(from)) ?? 0);
}

export const hals = (row, w) =>
  sweepModel(
    row,
    w,
    1,
    w.map(() => 0),
  );

export function newton(row, start, sweeps) {
  const w = multiplicative(row, start);
  const lower = multiplicative(row, w).map((next, c) => Math.max(Math.min(next, w[c] / 10), FLOOR));
  return backtrack(row, w, sweepModel(row, w, sweeps, lower));
}

export function coordinateSweep(row, start) {
  const w = [...start];
  for (const [c, component] of row.h.entries()) {
    const shares = row.predict(w).map((y, j) => component[j] / y);
    const counts = row.x.map((x, j) => x * row.weights[j]);
    const slope = dot(row.weights, component) - dot(counts, shares);
    const bend = dot(
      counts,
      shares.map((share) => share * share),
    );
    w[c] = bend > 0 ? Math.max(w[c] - slope / bend, FLOOR) : FLOOR;
  }
  return w;
}

export function coordinateDescent(row, start) {
  const w = multiplicative(row, start);
  return backtrack(row, w, coordinateSweep(row, w));
}

export function updateWeights({ x, beta, weights }, w, h, rule) {
  const columns = transpose(h);
  return w.map((start, i) => rule(rowProblem(x[i], h, columns, beta, weights?.[i]), start));
}

export function updateComponents({ x, beta, weights }, w, h, rule) {
  const turned = { x: transpose(x), beta, weights: weights && transpose(weights) };
  return transpose(updateWeights(turned, transpose(h), transpose(w), rule));
}

/** One iteration, components first. */
export function alternate(problem, [w, h], rule) {
  const next = updateComponents(problem, w, h, rule);
  return [updateWeights(problem, w, next, rule), next];
}

export function jointMm(problem, [w, h]) {
  const { beta } = problem;
  const next = updateComponents(problem, w, h, multiplicative);
  const blend = (power) => map(h, (old, c, j) => old * (next[c][j] / old) ** power);
  const bases = [beta <= 2 ? blend(beta - 1) : next, beta < 1 ? next : blend(beta)];
  return [
    updateWeights(problem, w, h, (row, start) => multiplicative(row, start, gamma(beta), bases)),
    next,
  ];
}

export function titan(problem, [w0, h0], iterations, inner) {
  const heaviest = Math.max(...(problem.weights?.flat() ?? [1]));
  const block = (z, update) => ({ z, old: z, alpha: 1, lipschitz: 0, update });
  const w = block(w0, (point) => updateWeights(problem, point, h.z, gradient));
  const h = block(h0, (point) => updateComponents(problem, w.z, point, gradient));
  for (let turn = 0; turn < 2 * iterations; turn++) {
    const [own, other] = turn % 2 === 0 ? [h, w] : [w, h];
    const lipschitz = heaviest * singularTriplets(other.z, 1)[0].value ** 2;
    for (let step = 0; step < inner; step++) {
      const alpha = (1 + Math.sqrt(1 + 4 * own.alpha ** 2)) / 2;
      const inertia = Math.min(
        (own.alpha - 1) / alpha,
        0.9999 * Math.sqrt(own.lipschitz / lipschitz),
      );
      const point = map(own.z, (value, i, j) => value + inertia * (value - own.old[i][j]));
      const slope = own.update(point);
      const z = map(point, (value, i, j) => Math.max(value - slope[i][j] / lipschitz, 0));
      Object.assign(own, { old: own.z, z, alpha, lipschitz });
    }
  }
  return [w.z, h.z];
}

/** The gradient of the divergence with respect to W and to H. */
export function gradients(problem, w, h) {
  return [updateWeights(problem, w, h, gradient), updateComponents(problem, w, h, gradient)];
}

/** W H of NNDSVD, scaled to the data's mean. */
export function nndsvdProduct(x, rank) {
  const parts = singularTriplets(x, rank).map(({ u, v, value }) => {
    const part = (sign) => [u, v].map((vector) => vector.map((entry) => Math.max(sign * entry, 0)));
    const size = ([a, b]) => Math.hypot(...a) * Math.hypot(...b);
    const [a, b] = size(part(1)) >= size(part(-1)) ? part(1) : part(-1);
    return [a.map((entry) => entry * value), b];
  });
  const product = multiply(
    transpose(parts.map(([a]) => a)),
    parts.map(([, b]) => b),
  );
  const scale = sum(x.flat()) / sum(product.flat());
  return map(product, (value) => value * scale);
}
