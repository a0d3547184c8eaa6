import { expect, test } from 'vitest';
import { runNow } from '../../lib/addon/tasks.js';

const COUNT = 200_000;
const draw = (distribution, a, b, seed = 1) =>
  runNow('drawSamples', { distribution, a, b, seed, count: COUNT }).values;
const mean = (values) => values.reduce((sum, value) => sum + value, 0) / values.length;
const special = (name, x) =>
  runNow('evaluateSpecial', { function: name, x: Float64Array.of(x) }).values[0];

function expectMean(values, expected) {
  const found = mean(values);
  const standardError = Math.sqrt(mean(values.map((value) => (value - found) ** 2)) / COUNT);
  expect(Math.abs(found - expected)).toBeLessThan(4.5 * standardError);
}

test.each([
  ['exponential', 0, 0, 1, 1],
  ['normal', 0, 0, 0, 1],
  ...[0.05, 0.7, 1, 3.5, 1e6].map((a) => ['gamma', a, 0, a, a]),
  ...[1e-4, 0.3, 20].map((a) => [
    'logOfGamma',
    a,
    0,
    special('digamma', a),
    special('trigamma', a),
  ]),
  ...[
    [0.001, 0.002],
    [0.95, 0.05],
    [8, 3],
  ].map(([a, b]) => ['beta', a, b, a / (a + b), (a * b) / (a + b) ** 2 / (a + b + 1)]),
  ['poisson', 1e9, 0, 1e9, 1e9],
  ['binomial', 1e10, 0.25, 2.5e9, 1.875e9],
])('%s(%d, %d) has its mean and variance', (distribution, a, b, expected, variance) => {
  const values = draw(distribution, a, b);
  expectMean(values, expected);
  expectMean(
    values.map((value) => (value - expected) ** 2),
    variance,
  );
});

const logFactorial = (n) => special('logGamma', n + 1);
const LOG_MASS = {
  poisson: (c, rate) => c * Math.log(rate) - rate - logFactorial(c),
  binomial: (c, n, p) =>
    logFactorial(n) -
    logFactorial(c) -
    logFactorial(n - c) +
    c * Math.log(p) +
    (n - c) * Math.log1p(-p),
};

test.each([
  ...[0.2, 9.9, 10, 150].map((rate) => ['poisson', rate, 0]),
  ['binomial', 5, 0.3],
  ['binomial', 20, 0.5],
  ['binomial', 400, 0.9],
  ['binomial', 1e6, 3e-6],
])('%s(%d, %d) passes a chi-squared test', (distribution, a, b) => {
  const seen = new Map();
  for (const count of draw(distribution, a, b)) seen.set(count, (seen.get(count) ?? 0) + 1);
  const terms = [...seen]
    .map(([count, times]) => [times, COUNT * Math.exp(LOG_MASS[distribution](count, a, b))])
    .filter(([, expected]) => expected > 10)
    .map(([times, expected]) => (times - expected) ** 2 / expected);
  expect(terms.length).toBeGreaterThan(3);
  expect(mean(terms)).toBeLessThan(1 + 4.5 * Math.sqrt(2 / terms.length));
});

test('the ends of the ranges are certain', () => {
  expect(new Set(draw('poisson', 0))).toEqual(new Set([0]));
  expect(new Set(draw('binomial', 7, 1.0000001))).toEqual(new Set([7]));
  expect(new Set(draw('binomial', 7, -1e-17))).toEqual(new Set([0]));
});

test('a seed repeats its draws, and another does not', () => {
  const [first, again, other] = [1, 1, 2].map((seed) => draw('gamma', 2, 0, seed).slice(0, 50));
  expect(again).toEqual(first);
  expect(other).not.toEqual(first);
});
