import { munkres } from 'munkres';
import { jointPmf, Matrix } from 'nonneg';
import { build, sum } from '../reference/algebra.js';
import { generator } from './random.js';

// The experiments of Ibrahim and Fu (2021), for the tests and for the page of reproductions.

const normalised = (row) => row.map((value) => value / sum(row));

/** With `leak`, the first levels of the last variable are nearly anchors. */
export function plantedModel(seed, { variables, rank, levels = 10, leak, dirichlet = false }) {
  const { uniform, exponential } = generator(seed);
  const draw = () => {
    const columns = build(levels, rank, dirichlet ? exponential : uniform);
    return build(rank, levels, (c, i) => (dirichlet ? normalised(columns[i]) : columns[i])[c]).map(
      normalised,
    );
  };
  const blocks = Array.from({ length: variables }, draw);
  if (leak !== undefined) {
    blocks[variables - 1] = blocks[variables - 1].map((row, c) => [
      ...Array.from({ length: rank }, (_, i) => (i === c ? 0.4 : leak)),
      ...normalised(row.slice(rank)).map((value) => value * (0.6 - (rank - 1) * leak)),
    ]);
  }
  return { prior: Array(rank).fill(1 / rank), blocks };
}

export function drawRecords(seed, { prior, blocks }, count, observed = 0.5) {
  const { uniform } = generator(seed + 1000);
  const pick = (shares) => {
    let left = uniform();
    for (let i = 0; i < shares.length - 1; i++) {
      left -= shares[i];
      if (left < 0) return i;
    }
    return shares.length - 1;
  };
  return Array.from({ length: count }, () => {
    const c = pick(prior);
    return blocks.map((block) => (uniform() < observed ? pick(block[c]) : null));
  });
}

export const asCodes = (records) =>
  Matrix.from(records.map((record) => record.map((code) => code ?? Number.NaN)));

export function plainModel({ prior, variables, components }) {
  let end = 0;
  const blocks = variables.map(({ levels }) => {
    end += levels.length;
    return components.toArray().map((row) => row.slice(end - levels.length, end));
  });
  return { prior: [...prior], blocks };
}

/** Of the parameters, under the best matching of classes. */
export function meanSquaredError(model, truth) {
  const distance = (c, d) =>
    sum(
      truth.blocks.flatMap((block, j) => block[c].map((p, i) => (p - model.blocks[j][d][i]) ** 2)),
    );
  const costs = build(truth.prior.length, truth.prior.length, distance);
  const cells = truth.prior.length * truth.blocks.length;
  return sum(
    munkres(costs).map(([c, d]) => costs[c][d] / cells + (truth.prior[c] - model.prior[d]) ** 2),
  );
}

/** The mean test accuracy in per cent, over splits of 50, 20 and 30%, with the rank chosen on the second. */
export async function accuracyOn(table, method, splits) {
  const target = table.colNames.at(-1).split('=')[0];
  const accuracy = async (model, part) => {
    const { predicted } = await model.predict(part, { target });
    return (
      predicted.filter((level, i) => part.get(i, `${target}=${level}`) === 1).length / part.rows
    );
  };
  let total = 0;
  for (let seed = 0; seed < splits; seed++) {
    const { uniform } = generator(seed);
    const order = Array.from({ length: table.rows }, (_, i) => [uniform(), i])
      .sort(([a], [b]) => a - b)
      .map(([, i]) => i);
    const [training, validation, test] = [
      [0, 0.5],
      [0.5, 0.7],
      [0.7, 1],
    ].map((shares) =>
      table.select({ rows: order.slice(...shares.map((share) => Math.round(share * table.rows))) }),
    );
    let best = { score: -1 };
    for (const rank of [2, 3, 4, 5, 6, 8, 10, 12, 15, 20]) {
      const model = await jointPmf(training, { rank, method, seed }).catch((error) => {
        if (!/hold only/.test(error.message)) throw error;
      });
      const score = model ? await accuracy(model, validation) : -1;
      if (score > best.score) best = { score, model };
    }
    total += await accuracy(best.model, test);
  }
  return (100 * total) / splits;
}
