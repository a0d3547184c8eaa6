import { build, sum } from '../reference/algebra.js';
import { generator } from './samples.js';

export const unitRows = (rows) =>
  rows.map((row) => {
    const length = Math.hypot(...row);
    return row.map((value) => value / length);
  });

/**
 * The recovery problem of Fedorov et al. (2018): half-normal entries, rows of unit length and no
 * noise. Each sample uses `active` blocks of `size` components.
 */
export function recoveryProblem({ samples, features, rank, active, size = 1, seed = 1 }) {
  const { normal, uniform } = generator(seed);
  const dictionary = unitRows(build(rank, features, () => Math.abs(normal())));
  const draw = () => {
    const blocks = new Set();
    while (blocks.size < active) blocks.add(Math.floor((uniform() * rank) / size));
    return dictionary.map((_, c) => (blocks.has(Math.floor(c / size)) ? Math.abs(normal()) : 0));
  };
  const codes = unitRows(Array.from({ length: samples }, draw));
  const groups = dictionary.map((_, c) => Math.floor(c / size));
  const mix = (code) => {
    const used = [...code.keys()].filter((c) => code[c] > 0);
    return dictionary[0].map((_, j) => sum(used.map((c) => code[c] * dictionary[c][j])));
  };
  return { x: codes.map(mix), codes, dictionary, groups };
}

export const rowErrors = (model, codes) =>
  model.weights.toArray().map((row, i) => Math.hypot(...row.map((w, c) => w - codes[i][c])));

/** |W - estimate| / |W|, for true rows of unit length. */
export const recoveryError = (model, codes) =>
  Math.hypot(...rowErrors(model, codes)) / Math.sqrt(codes.length);
