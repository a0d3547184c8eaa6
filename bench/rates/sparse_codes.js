import { Matrix, sparseCode, sparseNmf } from 'nonneg';
import { recoveryProblem } from '../../test/support/recovery.js';
import { inPrecision } from './constraints.js';

const dense = (name) => (dataPath) => inPrecision(dataPath(`${name}/matrix.npy`), Float32Array);
const firstRows = (x, count) => x.select({ rows: Array.from({ length: count }, (_, i) => i) });

/** The first rows of the data serve as the dictionary, on both sides. */
const coding = (name, data, rank, power, inner) => ({
  name: `snnls-rl${power}, ${inner} steps, ${name}, k = ${rank}`,
  data,
  fit: (x, options) =>
    sparseCode(x, {
      ...{ dictionary: firstRows(x, rank), method: `snnls-rl${power}`, lambda: 1e-4, tau: 0.1 },
      ...{ solver: 'mu', innerIterations: inner, anneal: power === 2 ? 'none' : undefined },
      ...options,
    }),
  rule: 'reweighted',
  parameters: { rank, power, inner },
  flops: (x) => inner * x.rows * 2 * rank * Math.min(rank, 2 * x.cols),
});

const mixtures = (samples, features) => () =>
  Matrix.from(recoveryProblem({ samples, features, rank: 400, active: 10 }).x);

const leastSquares = (rank) => ({
  name: `nnls against SciPy, 10,000 × 100, k = ${rank}`,
  data: mixtures(10_000, 100),
  fit: (x, options) =>
    sparseCode(x, { dictionary: firstRows(x, rank), method: 'nnls', ...options }),
  rule: 'scipy_nnls',
  parameters: { rank },
  whole: true,
});

const learning = (method, name, data, rank) => ({
  name: `${method}, ${name}, k = ${rank}`,
  data,
  fit: (x, options) => sparseNmf(x, { rank, method, solver: 'mu', init: 'random', ...options }),
  rule: method === 'sparse-kl-sphere' ? 'sphere' : 'snmf',
  parameters: method === 'sparse-kl-sphere' ? { rank } : { rank, both: method === 'snmf-w' },
  flops:
    method === 'sparse-kl-sphere'
      ? undefined
      : (x) => 4 * rank * x.values.length + 3 * (x.rows + x.cols) * rank ** 2,
});

export default [
  leastSquares(10),
  leastSquares(40),
  coding('512 × 100', mixtures(512, 100), 400, 1, 20),
  coding('cbcl_faces', dense('cbcl_faces'), 49, 2, 50),
  learning('snmf', 'cbcl_faces', dense('cbcl_faces'), 49),
  learning('snmf-w', 'cbcl_faces', dense('cbcl_faces'), 49),
  learning('sparse-kl-sphere', 'samson', dense('samson'), 3),
];
