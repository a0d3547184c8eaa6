import { createHash } from 'node:crypto';
import { expect } from 'vitest';
import { build, map, multiply, sum } from '../reference/algebra.js';
import { generator } from './random.js';

export { generator };

export function positiveMatrix(rows, cols, seed) {
  const { uniform } = generator(seed);
  return build(rows, cols, () => Math.fround(0.1 + uniform()));
}

/** Poisson counts around a low-rank mean with some structure. About half are zero. */
export function counts(rows, cols, rank = 3, seed = 1) {
  const { exponential, poisson } = generator(seed);
  const draw = () => exponential() ** 2 / Math.sqrt(2 * rank);
  return map(multiply(build(rows, rank, draw), build(rank, cols, draw)), poisson);
}

export const normaliseRows = (rows) => rows.map((row) => row.map((value) => value / sum(row)));
export const factorsOf = (model) => [model.weights.toArray(), model.components.toArray()];
export const median = (values) => values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)];

/** Each entry within `tolerance` of the largest expected magnitude. */
export function expectClose(actual, expected, tolerance, label) {
  const [got, wanted] = [actual, expected].map((values) =>
    ArrayBuffer.isView(values) ? [...values] : [values].flat(3),
  );
  expect(got.length, label).toBe(wanted.length);
  const largest = (values) => values.reduce((most, value) => Math.max(most, Math.abs(value)), 0);
  const error = largest(got.map((value, i) => value - wanted[i]));
  expect(error, label).toBeLessThanOrEqual(tolerance * largest(wanted));
}

export function expectNeverRises(trace, label) {
  const rises = trace.slice(1).map(({ objective }, i) => objective / trace[i].objective - 1);
  expect(Math.max(...rises), label).toBeLessThanOrEqual(1e-12);
}

export function expectFinite(model) {
  const { objective, kktResidual, trace } = model.fit;
  const objectives = trace.map((point) => point.objective);
  const numbers = [
    ...model.weights.values,
    ...model.components.values,
    objective,
    kktResidual,
    ...objectives,
  ];
  expect(numbers.filter((value) => !(value >= 0 && value < Infinity))).toEqual([]);
}

/** All of a fit that must not depend on how it was run, as text. */
export function bitsOf({ weights, components, fit }) {
  const bytes = [weights, components].map(({ values }) =>
    Buffer.from(values.buffer, values.byteOffset, values.byteLength).toString('base64'),
  );
  const { objective, kktResidual, stopReason, restart, restartObjectives, trace } = fit;
  const course = [stopReason, restart, restartObjectives, trace.map((point) => point.objective)];
  const digest = createHash('sha256').update(bytes.join()).digest('hex');
  return JSON.stringify([digest, objective, kktResidual, ...course]);
}
