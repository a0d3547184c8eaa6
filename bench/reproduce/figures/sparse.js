import { metrics, sparseCode, sparseNmf } from 'nonneg';
import { kktResidual } from '../../../test/reference/sparse.js';
import { recoveryError, recoveryProblem } from '../../../test/support/recovery.js';
import { samson } from './constraints.js';

const FEDOROV = 'Fedorov et al. 2018';
const LEPLAT = 'Leplat, Gillis and Idier 2021';
const brief = (value) => Number(value.toPrecision(2)).toString();

async function recovery(active, published, note) {
  const { x, codes, dictionary } = recoveryProblem({
    samples: 24,
    features: 100,
    rank: 400,
    active,
  });
  const errors = [];
  for (const [name, options] of [
    ['rl1', { lambda: 2e-4, tau: 0.1 }],
    ['rl2', { method: 'snnls-rl2', lambda: 1e-5, tau: 0.1, maxIterations: 40 }],
    ['l1', { method: 'snnls-l1', l1Weights: 3e-4 }],
  ]) {
    const model = await sparseCode(x, { dictionary, topS: active, ...options });
    errors.push(`${name} ${brief(recoveryError(model, codes))}`);
  }
  const experiment = `Relative error in recovering ${active} of 400 components from 100 features`;
  return { source: `${FEDOROV}, Fig. 2`, experiment, published, ours: errors.join(', '), note };
}

async function blockRecovery(active, note) {
  const problem = recoveryProblem({ samples: 24, features: 80, rank: 160, active, size: 8 });
  const { x, codes, dictionary, groups } = problem;
  const errors = [];
  for (const [name, lambda] of [
    ['rl1', 1e-3],
    ['rl2', 1e-5],
  ]) {
    const options = { dictionary, groups, lambda, tau: 0.1, topS: 8 * active, maxIterations: 40 };
    const model = await sparseCode(x, { ...options, method: `snnls-block-${name}` });
    errors.push(`${name} ${brief(recoveryError(model, codes))}`);
  }
  const experiment = `Relative error in recovering ${active} of 20 blocks of 8 from 80 features`;
  return {
    source: `${FEDOROV}, Fig. 4`,
    experiment,
    published: 'good recovery',
    ours: errors.join(', '),
    note,
  };
}

async function stationarity() {
  const { x, dictionary } = recoveryProblem({ samples: 16, features: 100, rank: 400, active: 10 });
  const options = { dictionary, lambda: 1e-4, tau: 0.1, maxIterations: 50, tolerance: 0 };
  const logarithm = async (solver) => {
    const { weights } = await sparseCode(x, { ...options, solver });
    return Math.log10(kktResidual(x, weights.toArray(), dictionary, 1e-4, 0.1)).toFixed(1);
  };
  return {
    source: `${FEDOROV}, Table 3`,
    experiment: 'log10 of the KKT residual of rl1, 10 of 400 components',
    published: '-10.1',
    ours: `${await logarithm('mu')}; active set ${await logarithm('active-set')}`,
  };
}

async function onSphere(dataPath) {
  const x = await samson(dataPath);
  const paper = {
    rank: 3,
    method: 'sparse-kl-sphere',
    solver: 'mu',
    init: 'random',
    maxIterations: 300,
  };
  const { fit } = await sparseNmf(x, { ...paper, l1Weights: 0.1 });
  const usual = await sparseNmf(x, { rank: 3, method: paper.method, l1Weights: 0.1 });
  const rows = [
    {
      source: `${LEPLAT}, Table 6`,
      experiment: 'Samson, sparse KL on the sphere, λ = 0.1: objective',
      published: '2680',
      ours: `${fit.objective.toFixed(0)}; with defaults ${usual.fit.objective.toFixed(0)}`,
      note: 'The paper states neither its scaling of the data nor its start. At 300 multiplicative steps from ours the fit is still falling.',
    },
  ];
  for (const [targetSparsity, note] of [
    [0.25, 'The strengths only ever rise, so the schedule overshoots.'],
    [
      0.5,
      'Not reached, though the strengths grow 1500-fold. The paper gives neither its rate of growth nor the sparsity it reached.',
    ],
  ]) {
    const { weights } = await sparseNmf(x, { ...paper, targetSparsity });
    rows.push({
      source: `${LEPLAT}, S2`,
      experiment: `Samson, mean sparsity of the weights at a target of ${targetSparsity}`,
      published: `${targetSparsity}`,
      ours: metrics.sparsity(weights.transpose()).mean.toFixed(2),
      note,
    });
  }
  return rows;
}

export default async function figures(dataPath) {
  return [
    await recovery(30, 'all alike'),
    await recovery(40, 'reweighted far ahead'),
    await recovery(
      50,
      'reweighted far ahead',
      'Not reproduced: the reweighted methods lead, but none recovers the codes. The paper does not give its cross-validated λ.',
    ),
    await blockRecovery(5),
    await blockRecovery(
      10,
      'Reproduced by rl2 only. With as many non-zeros as features, rl1 often settles on a wrong support.',
    ),
    await stationarity(),
    ...(await onSphere(dataPath)),
  ];
}
