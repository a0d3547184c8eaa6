import type { NativeValues } from '../../addon/binding.js';
import { NonnegError, show } from '../../errors.js';
import type { Data, DataLike } from '../../matrix/backed.js';
import type { Variable } from '../../matrix/categories.js';
import { Matrix, nativeMatrix } from '../../matrix/matrix.js';
import { secure } from '../../matrix/memory.js';
import {
  checkOptions,
  type Given,
  integer,
  invalidOption,
  required,
  text,
} from '../../options/option.js';
import { runOptions, seedOptions, shaped } from '../common-options.js';
import type { ModelDefinition, ModelState } from '../definition.js';
import type { Fit } from '../fit-report.js';
import { type DataSize, factorBytes, type Needs } from '../footprint.js';
import { Model, stateOf } from '../model.js';
import { fitModel, solve } from '../run.js';
import type { TransformOptions } from '../transform.js';
import { type CheckedOptions, options, solverFor, unseenOption } from './options.js';
import { filledIn, type Prediction, predictionOf, variableNamed } from './queries.js';
import { drawRecords } from './sample.js';
import {
  columnNames,
  firstColumns,
  grouped,
  inTermsOf,
  oneHot,
  type Table,
  type TableRecord,
  variablesOf,
} from './table.js';

export type JointPmfOptions = Given<typeof options>;

export interface JointPmfFit extends Fit {
  /** As on the model. */
  prior: number[];
  /** Of the records. Absent with `pairwise`. */
  logLikelihood?: number;
}

export const queryOptions = {
  unseen: unseenOption,
  threads: runOptions.threads,
  signal: runOptions.signal,
};
const predictOptions = { target: required(text('The variable to predict.')), ...queryOptions };
const sampleOptions = {
  count: required(integer('The number of records.', 0, 2 ** 24)),
  seed: seedOptions.seed,
};
export type QueryOptions = Given<typeof queryOptions>;

/** A variable with more levels than this, and than half the records, is not categorical. */
const MANY_LEVELS = 100;

function columnMeans(weights: Matrix): number[] {
  const { rows, cols, values } = weights.toStorage('dense');
  const means = new Array<number>(cols).fill(0);
  for (let p = 0; p < values.length; p++) means[p % cols]! += values[p]! / rows;
  return means;
}

function priorOf({ fit, weights }: ModelState): number[] {
  const stored = (fit as JointPmfFit | undefined)?.prior;
  const prior = stored ? Array.from(stored) : columnMeans(weights);
  if (prior.length === weights.cols && prior.every((share) => share >= 0 && share <= 1))
    return prior;
  throw invalidOption(`The prior is not ${weights.cols} probabilities.`);
}

function posteriorValues(state: ModelState): NativeValues {
  return {
    model: 'pmfPosterior',
    ...nativeMatrix('components', state.components),
    ...secure({ prior: Float64Array.from(priorOf(state)) }, 'copy'),
  };
}

/**
 * A latent class model. Within each variable, a row of `components` is that class's distribution,
 * and a row of `weights` is a record's posterior over the classes.
 */
export class JointPmfModel<F extends Fit | undefined = JointPmfFit> extends Model<F> {
  readonly variables: readonly Variable[];
  /** The probability of each class. */
  readonly prior: readonly number[];

  /** @internal */
  constructor(state: ModelState<F>) {
    const prior = priorOf(state);
    super(jointPmfDefinition, { ...state, fit: state.fit && { ...state.fit, prior } });
    this.prior = prior;
    this.variables = variablesOf(state.components.colNames);
    const names = columnNames(this.variables);
    if (names.length === 0 || names.some((name, j) => name !== state.components.colNames?.[j])) {
      throw invalidOption(
        "`components` needs columns named 'variable=level', with a variable's side by side.",
      );
    }
  }

  override transform(data: Table | DataLike, settings?: TransformOptions): Promise<Matrix> {
    return super.transform(data as DataLike, settings);
  }

  async #posterior(data: Table, { unseen, ...control }: QueryOptions, leftOut?: string) {
    const treatment = unseen ?? (this.settings.unseen as CheckedOptions['unseen']);
    const records = inTermsOf(this.variables, data, treatment, leftOut);
    const limits = { ...control, maxIterations: 0, tolerance: 0 };
    const result = await solve({ data: records }, limits, posteriorValues(stateOf(this)));
    const { rows, rowNames } = records;
    const weights = new Matrix({
      rows,
      cols: this.rank,
      storage: 'dense',
      values: result.weights,
      rowNames,
    });
    return { records, weights, logLikelihoods: result.logLikelihoods as Float64Array };
  }

  /** For each record, the logarithm of the probability of what it holds. */
  async logProbability(data: Table, settings?: QueryOptions): Promise<Float64Array> {
    const checked = checkOptions('logProbability', queryOptions, settings);
    return (await this.#posterior(data, checked)).logLikelihoods;
  }

  /** One variable of each record from its others. Any value that the record has for it is ignored. */
  async predict(data: Table, settings: Given<typeof predictOptions>): Promise<Prediction> {
    const { target, ...rest } = checkOptions('predict', predictOptions, settings);
    const variable = variableNamed(this.variables, 'target', target);
    return predictionOf(
      (await this.#posterior(data, rest, target)).weights,
      this.components,
      variable,
    );
  }

  /** The distribution of one variable, given the levels of any others. */
  async conditional(target: string, given: TableRecord = {}): Promise<Record<string, number>> {
    for (const name of Object.keys(given)) variableNamed(this.variables, 'given', name);
    const { levels, probabilities } = await this.predict([given], { target });
    return Object.fromEntries(levels.map((level, j) => [level, probabilities.values[j]!]));
  }

  /** Complete records, drawn from the joint distribution. */
  sample(settings: Given<typeof sampleOptions>): Record<string, string>[] {
    const { count, seed } = checkOptions('sample', sampleOptions, settings);
    return drawRecords(this, count, seed);
  }

  /** The records in the model's variables, each missing cell filled with its most probable level. */
  async impute(data: Table, settings?: QueryOptions): Promise<Record<string, string>[]> {
    const { records, weights } = await this.#posterior(
      data,
      checkOptions('impute', queryOptions, settings),
    );
    return filledIn(records, weights, this.components, this.variables);
  }
}

function startValues({ init, rank }: CheckedOptions, data: Data): NativeValues {
  if (typeof init === 'string') return { init };
  const fits = (matrix: Matrix): boolean => matrix.rows === rank && matrix.cols === data.cols;
  const given = shaped(
    'init.components',
    init.components,
    fits,
    `${rank} × ${data.cols} (rank × levels)`,
  );
  if (!given) throw invalidOption('`init` needs components.');
  const weights = shaped(
    'init.weights',
    init.weights,
    ({ cols }) => cols === rank,
    `samples × ${rank}`,
  );
  const prior =
    init instanceof JointPmfModel
      ? init.prior
      : weights
        ? columnMeans(weights)
        : Array(rank).fill(1);
  if (!prior.every((share) => share >= 0 && share < Infinity)) {
    throw invalidOption('`init.weights` must be finite and at least 0.');
  }
  return {
    init: 'auto',
    ...nativeMatrix(
      'initComponents',
      given.colNames ? given.select({ cols: data.colNames }) : given,
    ),
    ...secure({ initPrior: Float64Array.from(prior) }, 'copy'),
  };
}

function splitOf({ split }: CheckedOptions, variables: Variable[]): Int32Array | undefined {
  const chosen =
    split &&
    new Set(split.map((name) => variables.indexOf(variableNamed(variables, 'split', name))));
  if (chosen && (chosen.size === 0 || chosen.size === variables.length)) {
    throw invalidOption('`split` must name some of the variables, and not all.');
  }
  return chosen && Int32Array.from(chosen);
}

function pairCounts(input: Table): Matrix {
  const named = input instanceof Matrix && input.colNames && input.rows === input.cols;
  const counts = named
    ? grouped(grouped(input).transpose().withNames({ colNames: input.colNames }))
    : undefined;
  const { min = -1, nans, infinities } = counts?.summary() ?? {};
  const mirrored = counts?.transpose().toStorage('csr').values;
  const isMirrored = (value: number, p: number): boolean =>
    Math.abs(value - mirrored![p]!) <= 1e-6 * value;
  if (
    counts &&
    counts.rows === counts.cols &&
    min >= 0 &&
    !nans &&
    !infinities &&
    counts.values.every(isMirrored)
  )
    return counts;
  throw new NonnegError(
    'INVALID_DATA',
    "With `pairwise` the data must be a symmetric Matrix of counts or shares, with columns named 'variable=level'.",
  );
}

function needsOf({ rows, cols, stored }: DataSize, rank: number, pairs: number): Needs {
  const model = factorBytes(cols + 1, rank, 8);
  return {
    valueBytes: 8,
    transposes: pairs > 0,
    factors: 2 * factorBytes(rows, rank, 8) + 16 * rows + 12 * model + 44 * pairs,
    perThread: 2 * model + 2 ** 20,
    shared: Math.min((stored / (16 * cols) + 1) * model, 2 ** 25 + model) + 64 * rank * rank,
  };
}

export const jointPmfDefinition: ModelDefinition<typeof options> = {
  name: 'jointPmf',
  summary:
    'The joint distribution of categorical variables with missing cells, as a mixture of classes.',
  componentNoun: 'class',
  options,
  capabilities: {
    sparse: true,
    signed: false,
    missing: false,
    streaming: false,
    exactTransform: true,
    categorical: true,
  },
  sampleArrays: [],
  fitNumbers: ['prior', 'logLikelihood'],

  encode: (input, { pairwise, unseen }, components) =>
    components
      ? inTermsOf(variablesOf(components.colNames), input as Table, unseen)
      : (pairwise ? pairCounts : oneHot)(input as Table),

  plan(data, checked) {
    const { rank, pseudoCount, pairwise, minCount } = checked;
    const solver = solverFor(checked);
    const variables = variablesOf(data.colNames);
    const crowded = variables.find(
      ({ levels }) => levels.length > Math.max(MANY_LEVELS, data.rows / 2),
    );
    if (crowded && !pairwise) {
      throw new NonnegError(
        'INVALID_DATA',
        `The variable ${show(crowded.name)} has ${crowded.levels.length} levels in ${data.rows} records. Bin it, or leave it out with \`annotationColumns\`.`,
      );
    }
    const starts = firstColumns(variables);
    return {
      values: {
        ...{ rank, solver, pseudoCount, pairwise, minCount: pairwise ? 0 : minCount },
        ...secure({ starts, split: splitOf(checked, variables) }, 'copy'),
        ...startValues(checked, data),
      },
      solver,
      objectiveKind:
        solver === 'em'
          ? `negative-log-likelihood${pseudoCount > 0 ? '+prior' : ''}`
          : 'pairwise-kl',
    };
  },

  planTransform: (_, __, state) => posteriorValues(state),
  needs(size, checked) {
    const tabulates = checked.init === 'auto' || solverFor(checked) !== 'em';
    return needsOf(size, checked.rank, tabulates ? size.cols ** 2 : 0);
  },
  transformNeeds: (size, { rank }) => needsOf(size, rank, 0),
  describe: (model) => [
    `Prior: ${(model as JointPmfModel).prior.map((share) => share.toFixed(3)).join(' ')}`,
  ],
  create: (state) => new JointPmfModel(state),
};

/** Fits the joint distribution of a table's categorical variables, whose cells may be missing. */
export function jointPmf(data: Table, settings: JointPmfOptions): Promise<JointPmfModel> {
  return fitModel(jointPmfDefinition, data as DataLike, settings) as Promise<JointPmfModel>;
}
