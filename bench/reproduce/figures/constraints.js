import { Matrix, nmf, read } from 'nonneg';
import { entryLoss } from '../../../test/reference/nmf.js';

const SEEDS = [0, 1, 2];
const PUBLISHED = [
  [2, '1.89 ± 0.04'],
  [1.5, '2.52 ± 0.78'],
  [1, '3.54 ± 0.27'],
  [0.5, '7.21 ± 0.75'],
  [0, '46.0 ± 6.6'],
];

const NOTES = {
  2: "The paper's rule is not a descent for β > 1, and ours is corrected.",
  1.5: 'The same correction applies.',
  0: 'Not comparable: the loss is infinite at the zeros, which we leave out. The paper does not say how it treats them.',
};

/** On the usual scale from 0 to 1. */
export async function samson(dataPath) {
  const { rows, cols, values } = await read(dataPath('samson/matrix.npy'));
  return Matrix.dense({ rows, cols, values: Float32Array.from(values, (value) => value / 1402) });
}

/** 1000 times the divergence over that of the data's mean. Zeros are left out where β = 0. */
export function relativeTo({ values }, beta) {
  const counted = values.filter((value) => beta > 0 || value > 0);
  const mean = counted.reduce((total, value) => total + value, 0) / counted.length;
  const trivial = counted.reduce((total, value) => total + entryLoss(value, mean, beta), 0);
  return ({ fit }) => (1000 * fit.divergence) / trivial;
}

export default async function figures(dataPath) {
  const x = await samson(dataPath);
  const zeros = Matrix.dense({
    rows: x.rows,
    cols: x.cols,
    values: x.values.map((v) => Number(v === 0)),
  });
  const rows = [];
  for (const [loss, published] of PUBLISHED) {
    const score = relativeTo(x, loss);
    const model = { rank: 3, loss, simplex: 'weights', missing: loss === 0 ? zeros : undefined };
    const paper = { ...model, solver: 'mu', init: 'random', maxIterations: 300, tolerance: 0 };
    let mean = 0;
    for (const seed of SEEDS) mean += score(await nmf(x, { ...paper, seed })) / SEEDS.length;
    const usual = score(await nmf(x, model));
    rows.push({
      source: 'Leplat, Gillis and Idier 2021, Table 2',
      experiment: `Samson, weights on the simplex, β = ${loss}: 1000 × relative divergence after 300 iterations`,
      published,
      ours: `${mean.toFixed(2)}; with defaults ${usual.toFixed(2)}`,
      note: NOTES[loss],
    });
  }
  return rows;
}
