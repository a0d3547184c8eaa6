import type { DataLike } from '../../matrix/backed.js';
import { Matrix } from '../../matrix/matrix.js';
import { type Given, invalidOption, oneOf, real, withDefault } from '../../options/option.js';
import { prepareOption } from '../../prepare/options.js';
import {
  checkpointOptions,
  matrixOption,
  observationOptions,
  rankOption,
  runOptions,
  seedOptions,
  stoppingOptions,
} from '../common-options.js';
import type { ModelDefinition, ModelState } from '../definition.js';
import type { Fit } from '../fit-report.js';
import { Model } from '../model.js';
import { fitModel } from '../run.js';
import {
  engineOptions,
  engineValues,
  fastestSolver,
  transformValues,
  updatePlan,
} from './engine.js';
import { fitNeeds, transformNeeds } from './needs.js';

const options = {
  rank: { ...rankOption, description: 'The number of topics.' },
  solver: withDefault(
    oneOf(
      "The algorithm. 'plsa' is EM on the probabilities; the others fit the equivalent Poisson model.",
      ['auto', 'newton', 'cd', 'em', 'plsa'],
    ),
    'auto',
  ),
  ...engineOptions,
  ...seedOptions,
  ...stoppingOptions(1000, 1e-5),
  topicPrior: withDefault(
    real(
      'The Dirichlet prior on each topic. Above 1, it adds the excess to every count of a feature in a topic.',
      1,
    ),
    1,
  ),
  fixedComponents: matrixOption('The first topics, or all, to hold fixed.'),
  prepare: prepareOption,
  ...observationOptions,
  ...checkpointOptions,
  ...runOptions,
};

export type TopicModelOptions = Given<typeof options>;

export interface TopicFit extends Fit {
  /** The KL divergence of the Poisson fit: the objective without the prior. */
  divergence: number;
  poissonLogLikelihood: number;
  /** Absent with missing or weighted entries, where a sample's total is not known. */
  multinomialLogLikelihood?: number;
}

/** Each row of `weights` (proportions) and of `components` (topics) sums to one. */
export class TopicModel<F extends Fit | undefined = TopicFit> extends Model<F> {
  /** Each sample's fitted total: X ≈ diag(sizes) W H. */
  declare readonly sizes: Float64Array;

  /** @internal */
  constructor(state: ModelState<F>) {
    super(topicModelDefinition, state);
  }

  protected override rowScales(): Float64Array {
    return this.sizes;
  }
}

/** Scales the columns, then each row to sum to one. An all-zero row becomes uniform. */
function normaliseRows(matrix: Matrix, columnScales?: Float64Array): [Matrix, Float64Array] {
  const sums = new Float64Array(matrix.rows);
  const rows = Array.from(sums, (_, i) => {
    const row = matrix.row(i).map((value, j) => value * (columnScales?.[j] ?? 1));
    const sum = row.reduce((total, value) => total + value, 0);
    sums[i] = sum;
    return row.map((value) => (sum > 0 ? value / sum : 1 / row.length));
  });
  return [Matrix.from(rows, { rowNames: matrix.rowNames, colNames: matrix.colNames }), sums];
}

export const topicModelDefinition: ModelDefinition<typeof options> = {
  name: 'topicModel',
  summary: 'Topics and their proportions in each sample, as probabilities, from counts.',
  componentNoun: 'topic',
  options,
  capabilities: {
    sparse: true,
    signed: false,
    missing: true,
    streaming: true,
    exactTransform: true,
  },
  sampleArrays: ['sizes'],
  fitNumbers: ['divergence', 'poissonLogLikelihood', 'multinomialLogLikelihood'],

  plan(data, checked) {
    const solver = checked.solver === 'auto' ? fastestSolver(1) : checked.solver;
    if (checked.fixedComponents && Matrix.from(checked.fixedComponents).summary().nans > 0) {
      throw invalidOption(
        '`fixedComponents` holds NaN, but a topic is fixed whole or not at all, since it must sum ' +
          "to one. nmf with `loss` 'kl' can fix single entries.",
      );
    }
    const values = engineValues(data, 1, solver === 'plsa' ? 'kl-joint' : solver, checked);
    return {
      values: { ...values, pseudoCount: checked.topicPrior - 1 },
      solver,
      objectiveKind: checked.topicPrior > 1 ? 'kl+prior' : 'kl',
    };
  },

  planTransform: (_, components) => ({ ...transformValues(1, components), proportions: true }),
  planUpdate: (_, components) => updatePlan(1, components),
  needs: (size, checked) => fitNeeds(size, 1, checked),
  transformNeeds: (size, settings) => transformNeeds(size, 1, settings),

  adopt(poissonWeights, poissonComponents) {
    const [components, sums] = normaliseRows(poissonComponents);
    const [weights, sizes] = normaliseRows(poissonWeights, sums);
    return { weights, components, sampleArrays: { sizes } };
  },

  create: (state) => new TopicModel(state),
};

/** Fits a multinomial topic model (PLSA, or grade of membership) by maximum likelihood or MAP. */
export function topicModel(data: DataLike, settings: TopicModelOptions): Promise<TopicModel> {
  return fitModel(topicModelDefinition, data, settings) as Promise<TopicModel>;
}
