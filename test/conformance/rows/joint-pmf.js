import { Matrix } from '../../../lib/index.js';
import { sum } from '../../reference/algebra.js';
import { countedTables, joint, pairDivergence } from '../../reference/pmf.js';
import { plainModel } from '../../support/pmf-recipes.js';

// The suite's counts serve as codes. test/models/joint-pmf.test.js has the nearest checks that do apply.
const anyNumber = 'Any number is a level, and NaN is always a missing cell.';
const byLevel = "Its features are the levels of the data's columns, and have other names.";
const exempt = {
  scale: 'Categories have no scale.',
  values: anyNumber,
  shellErrors: anyNumber,
  names: byLevel,
  reconstruct: byLevel,
};

const levelsOf = (x, j) => [...new Set(x.map((row) => row[j]))].sort((a, b) => a - b);

/** The method's objective, plus the KL divergence of the weights from the exact posteriors. */
function objectiveOf(method) {
  return ({ weights, components, fit }, x) => {
    const variables = x[0].map((_, j) => ({ levels: levelsOf(x, j) }));
    const model = plainModel({ prior: fit.prior, variables, components });
    const records = x.map((row) => row.map((value, j) => variables[j].levels.indexOf(value)));
    const joints = records.map((record) => joint(model, record));
    // The plain joint probability of a class with next to no weight underflows.
    const gaps = weights
      .toArray()
      .flatMap((row, i) =>
        row.map((w, c) => (w < 1e-100 ? 0 : w * Math.log(w / (joints[i][c] / sum(joints[i]))))),
      );
    if (method === 'em') return sum(gaps) - sum(joints.map((row) => Math.log(sum(row))));
    const sizes = variables.map(({ levels }) => levels.length);
    return sum(gaps) + pairDivergence(model, countedTables(records, sizes));
  };
}

const by = (method, options) => ({
  title: `jointPmf ${method}`,
  precision: 'float64',
  features: (x, names) =>
    names.flatMap((name, j) => levelsOf(x, j).map((level) => `${name}=${level}`)),
  // Pair tables grow with the square of the width.
  input: (data) =>
    data instanceof Matrix && data.cols > 100 ? data.select({ cols: [...Array(60).keys()] }) : data,
  options: (data, { precision, init, ...rest }) => ({
    ...options,
    ...rest,
    init: init === 'nndsvd' ? 'auto' : (init ?? (data.cols > 100 ? 'random' : 'auto')),
  }),
  objectiveOf: objectiveOf(method),
  messages: { solver: /must be 'auto', 'multiplicative' or 'mirror'/, init: /must be 3 × \d+/ },
  exempt,
});

export default [
  by('em', {}),
  by('multiplicative', { method: 'cnmf-opt' }),
  by('mirror', { solver: 'mirror' }),
];
