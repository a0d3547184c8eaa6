import { build, sum } from './algebra.js';

// The latent class model, plainly. A model is { prior, blocks }, with blocks[j][c][level], and a record
// is a code or null for each variable.

const normalised = (row) => row.map((value) => value / sum(row));

export const joint = ({ prior, blocks }, record) =>
  prior.map((share, c) =>
    record.reduce((p, code, j) => (code === null ? p : p * blocks[j][c][code]), share),
  );

export const logLikelihood = (model, records) =>
  sum(records.map((record) => Math.log(sum(joint(model, record)))));

export function emStep(model, records, pseudoCount = 0) {
  const posteriors = records.map((record) => normalised(joint(model, record)));
  const count = (c, counts) => sum(posteriors.map((w, s) => (counts(records[s]) ? w[c] : 0)));
  return {
    prior: normalised(model.prior.map((_, c) => count(c, () => true))),
    blocks: model.blocks.map((block, j) =>
      block.map((row, c) =>
        normalised(row.map((_, i) => pseudoCount + count(c, (record) => record[j] === i))),
      ),
    ),
  };
}

export const pairTable = ({ prior, blocks }, j, l) =>
  build(blocks[j][0].length, blocks[l][0].length, (a, b) =>
    sum(prior.map((share, c) => share * blocks[j][c][a] * blocks[l][c][b])),
  );

export function countedTables(records, sizes) {
  return (j, l) => {
    const both = records.filter((record) => record[j] !== null && record[l] !== null);
    return build(
      sizes[j],
      sizes[l],
      (a, b) =>
        both.filter((record) => record[j] === a && record[l] === b).length / (both.length || 1),
    );
  };
}

const others = (model, j) => [...model.blocks.keys()].filter((l) => l !== j);

export function pairDivergence(model, tables) {
  const ofPair = (j, l) => {
    const fitted = pairTable(model, j, l);
    return sum(
      tables(j, l).flatMap((row, a) =>
        row.map((p, b) => (p > 0 ? p * Math.log(p / fitted[a][b]) : 0)),
      ),
    );
  };
  return sum(model.blocks.flatMap((_, j) => others(model, j).map((l) => ofPair(j, l)))) / 2;
}

/** The negative gradient of the divergence for one variable, classes by levels. */
export function ascent(model, tables, j) {
  const ratios = others(model, j).map((l) => {
    const fitted = pairTable(model, j, l);
    return [l, tables(j, l).map((row, a) => row.map((p, b) => p / fitted[a][b]))];
  });
  return model.blocks[j].map((row, c) =>
    row.map(
      (_, a) =>
        model.prior[c] *
        sum(ratios.flatMap(([l, ratio]) => ratio[a].map((r, b) => r * model.blocks[l][c][b]))),
    ),
  );
}

export function multiplicativeStep(model, tables) {
  const counts = model.blocks.map((block, j) =>
    ascent(model, tables, j).map((row, c) => row.map((g, a) => g * block[c][a])),
  );
  return {
    prior: normalised(model.prior.map((_, c) => sum(counts.map((block) => sum(block[c]))))),
    blocks: counts.map((block) => block.map(normalised)),
  };
}

/** The first move of a mirror sweep: that of the first variable, from a step size of 1. */
export function firstMirrorBlock(model, tables) {
  const [old, gradient] = [model.blocks[0], ascent(model, tables, 0)];
  for (let size = 1; ; size /= 2) {
    const block = old.map((row, c) =>
      normalised(row.map((p, a) => p * Math.exp(size * gradient[c][a]))),
    );
    const gain = sum(
      block.flatMap((row, c) => row.map((p, a) => gradient[c][a] * (p - old[c][a]))),
    );
    const moved = { ...model, blocks: [block, ...model.blocks.slice(1)] };
    if (pairDivergence(model, tables) - pairDivergence(moved, tables) >= 1e-4 * gain) return block;
  }
}

/** The distance between two joint distributions, over the norm of the second. */
export function relativeError(model, truth) {
  const inner = (a, b) =>
    sum(
      a.prior.flatMap((p, c) =>
        b.prior.map((q, d) =>
          a.blocks.reduce(
            (product, block, j) =>
              product * sum(block[c].map((value, i) => value * b.blocks[j][d][i])),
            p * q,
          ),
        ),
      ),
    );
  return Math.sqrt(
    Math.max(inner(model, model) - 2 * inner(model, truth) + inner(truth, truth), 0) /
      inner(truth, truth),
  );
}
