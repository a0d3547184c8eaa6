import { sum } from '../reference/algebra.js';

/** Seeded draws (a Lehmer generator), enough for making test data. */
export function generator(seed) {
  let state = (seed * 7919 + 12345) % 2147483647;
  const uniform = () => {
    state = (state * 48271) % 2147483647;
    return state / 2147483647;
  };
  const exponential = () => -Math.log(uniform());
  const normal = () => Math.sqrt(2 * exponential()) * Math.cos(2 * Math.PI * uniform());
  const poisson = (mean) => {
    let count = 0;
    for (let time = exponential(); time < mean; time += exponential()) count++;
    return count;
  };
  /** With a whole shape, and mean 1. */
  const gammaNoise = (shape) => sum(Array.from({ length: shape }, exponential)) / shape;
  return { uniform, exponential, normal, poisson, gammaNoise };
}
