import { jointPmf, Matrix } from 'nonneg';
import { drawRecords, plantedModel } from '../../test/support/pmf-recipes.js';

const parameters = { variables: 15, rank: 10, levels: 10 };

function data() {
  const records = drawRecords(0, plantedModel(0, { ...parameters, dirichlet: true }), 1e5);
  const entries = records.flatMap((record, i) =>
    record.flatMap((code, j) => (code === null ? [] : [[i, 10 * j + code]])),
  );
  return Matrix.triplets({
    rows: records.length,
    cols: 150,
    rowIndices: entries.map(([i]) => i),
    colIndices: entries.map(([, column]) => column),
    values: new Float64Array(entries.length).fill(1),
    colNames: Array.from({ length: 150 }, (_, a) => `v${Math.floor(a / 10)}=${a % 10}`),
  });
}

export default [
  ['EM on records', 'records_em', {}],
  ['multiplicative on pair tables', 'pairs_multiplicative', { method: 'cnmf-opt' }],
  ['mirror descent on pair tables', 'pairs_mirror', { solver: 'mirror' }],
].map(([name, rule, own]) => ({
  name: `jointPmf, ${name}: 100,000 records, 150 levels, rank 10`,
  data,
  fit: (matrix, options) => jointPmf(matrix, { rank: parameters.rank, ...own, ...options }),
  rule,
  parameters,
}));
