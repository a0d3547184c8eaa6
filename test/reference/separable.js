// The selection rules in their plainest form: whole residuals, and a dense n × n matrix for MERIT.
import { build, dot, map, multiply, singularTriplets, sum, transpose } from './algebra.js';

const argmax = (values) => values.indexOf(Math.max(...values));
const squares = (rows) => rows.map((row) => dot(row, row));

/** The rows' parts that are orthogonal to those at `indices`. */
function residuals(x, indices) {
  return indices.reduce((rest, index) => {
    const pivot = rest[index];
    const shares = rest.map((row) => dot(row, pivot) / dot(pivot, pivot));
    return map(rest, (value, i, j) => value - shares[i] * pivot[j]);
  }, x);
}

/** The pivots of a QR factorisation of the transpose. */
export function spa(x, rank) {
  const anchors = [];
  while (anchors.length < rank) anchors.push(argmax(squares(residuals(x, anchors))));
  return anchors;
}

export function postProcess(x, start) {
  const anchors = [...start];
  for (const t of anchors.keys())
    anchors[t] = argmax(squares(residuals(x, anchors.toSpliced(t, 1))));
  return anchors;
}

/** The determinant of the anchors' Gram matrix. */
export const squaredVolume = (x, anchors) =>
  anchors.reduce((volume, i, t) => volume * squares(residuals(x, anchors.slice(0, t)))[i], 1);

/** By cyclic coordinate descent. */
function distanceFromCone(point, rays) {
  const weights = rays.map(() => 0);
  let rest = point;
  for (let sweep = 0; sweep < 500; sweep++) {
    for (const [c, ray] of rays.entries()) {
      const change = Math.max(dot(rest, ray) / dot(ray, ray), -weights[c]);
      weights[c] += change;
      rest = rest.map((value, j) => value - change * ray[j]);
    }
  }
  return dot(rest, rest);
}

export function snpa(x, rank) {
  const anchors = [];
  while (anchors.length < rank) {
    const rays = anchors.map((i) => x[i]);
    anchors.push(argmax(x.map((row) => distanceFromCone(row, rays))));
  }
  return anchors;
}

export const leftVectors = (x, rank) => transpose(singularTriplets(x, rank).map(({ u }) => u));

/** Coordinates in which the rows' moments under these weights are the identity. */
function whitened(y, weights) {
  const inner = (a, b) => sum(weights.map((weight, i) => weight * a[i] * b[i]));
  const done = [];
  for (let column of transpose(y)) {
    for (const other of done) {
      const share = inner(column, other);
      column = column.map((value, i) => value - share * other[i]);
    }
    const length = Math.sqrt(inner(column, column));
    done.push(column.map((value) => value / length));
  }
  return transpose(done);
}

/** Each row's y' A y for the smallest ellipsoid, by Titterington's multiplicative rule. */
export function ellipsoidSquares(y, steps) {
  const rank = y[0].length;
  let weights = y.map(() => 1 / y.length);
  let values;
  for (let step = 0; step < steps; step++) {
    values = squares(whitened(y, weights)).map((value) => value / rank);
    weights = weights.map((weight, i) => weight * values[i]);
  }
  return values;
}

function meritAt(x, c, lambda, mu) {
  const residual = map(multiply(c, x), (value, l, j) => value - x[l][j]);
  const scores = transpose(c).map((column) => Math.max(...column));
  const powers = map(c, (value, _, i) => Math.exp((value - scores[i]) / mu));
  const totals = transpose(powers).map(sum);
  const penalty = sum(totals.map((total, i) => scores[i] + mu * Math.log(total / x.length)));
  const gradient = map(
    multiply(residual, transpose(x)),
    (value, l, i) => value + (lambda * powers[l][i]) / totals[i],
  );
  return {
    ...{ scores, gradient, distances: squares(residual).map(Math.sqrt) },
    objective: sum(squares(residual)) / 2 + lambda * penalty,
    gap: sum(gradient.map((row, l) => dot(row, c[l]) - Math.min(...row))),
  };
}

/** The state after each iteration. */
export function merit(x, { lambda, mu, iterations, start, time = 0, freezeWithin = -1 }) {
  let c = start ?? build(x.length, x.length, () => 0);
  let state = meritAt(x, c, lambda, mu);
  return Array.from({ length: iterations }, (_, t) => {
    const alpha = 2 / (time + t + 2);
    const vertices = state.gradient.map((row) => row.indexOf(Math.min(...row)));
    const frozen = state.distances
      .map((distance) => time + t > 0 && distance < freezeWithin)
      .map((close, l) => close || (lambda === 0 && state.distances[l] === 0));
    c = map(c, (value, l, i) =>
      frozen[l] ? value : (1 - alpha) * value + alpha * (i === vertices[l]),
    );
    state = meritAt(x, c, lambda, mu);
    return state;
  });
}
