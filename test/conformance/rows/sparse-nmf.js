import { sum, transpose } from '../../reference/algebra.js';
import { logPenalty } from '../../reference/sparse.js';

const onWeights = ({ weights, settings }) => logPenalty(weights.toArray(), settings, 1);
const onBoth = (model) =>
  onWeights(model) +
  logPenalty(transpose(model.components.toArray()), { lambda: model.settings.componentLambda }, 1);
const linear = ({ weights, settings }) => settings.l1Weights * sum([...weights.values]);

export default [
  { beta: 2, penalty: onWeights },
  { beta: 2, options: { method: 'snmf-w' }, penalty: onBoth },
  { beta: 1, options: { method: 'sparse-kl-sphere' }, penalty: linear },
];
