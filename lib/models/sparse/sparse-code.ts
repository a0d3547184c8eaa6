import type { NativeValues } from '../../addon/binding.js';
import type { Data, DataLike } from '../../matrix/backed.js';
import { Matrix, type MatrixLike, nativeMatrix } from '../../matrix/matrix.js';
import {
  type Checked,
  custom,
  type Given,
  integer,
  invalidOption,
  oneOf,
  real,
  withDefault,
} from '../../options/option.js';
import { prepareOption } from '../../prepare/options.js';
import {
  checkpointOptions,
  isMatrixLike,
  MAX_RANK,
  matrixOption,
  observationOptions,
  runOptions,
  seedOptions,
  shaped,
  stoppingOptions,
} from '../common-options.js';
import type { ModelDefinition } from '../definition.js';
import { Model } from '../model.js';
import { inDataOrder } from '../nmf/engine.js';
import { fitModel } from '../run.js';
import { codingNeeds } from './needs.js';
import {
  CODINGS,
  codingNames,
  groupSettings,
  objectiveKindOf,
  penaltyOptions,
  penaltyValues,
  refuseForeign,
  refuseGaps,
  SETTLED,
  type SparseFit,
  settledWeights,
  withSettled,
} from './penalty.js';

/** The paper's lambda for samples of unit length, and its multiplicative steps per reweighting. */
const USUAL_SHARE = 1e-4;
const USUAL_STEPS = 2000;

const STARTS = ['auto', 'random'] as const;
type Init = (typeof STARTS)[number] | { weights: MatrixLike };

const options = {
  // Required, but a saved model has it as its components.
  dictionary: matrixOption('The components, one to a row, none negative. Required.'),
  rank: integer('If given, it must be the number of rows of `dictionary`.', 1, MAX_RANK),
  method: withDefault(
    oneOf(
      "The penalty: reweighted l1 or l2, either over blocks of components, plain l1, or for 'nnls' none.",
      codingNames,
    ),
    'snnls-rl1',
  ),
  ...penaltyOptions,
  l1Weights: real(
    "For 'snnls-l1', adds this times the sum of the weights. By default from the data.",
  ),
  anneal: oneOf(
    "How reweighted l2 divides `tau` by 10, down to 1e-8: 'forced', the default, every fourth iteration, and 'adaptive' once a sample settles, from a `tau` of 1.",
    ['forced', 'adaptive', 'none'],
  ),
  topS: integer(
    'At the end, keep at most this many weights of each sample, and refit them without a penalty.',
    1,
  ),
  solver: withDefault(
    oneOf(
      "'active-set', which 'auto' is, solves each reweighted problem exactly. 'mu' takes multiplicative steps.",
      ['auto', 'active-set', 'mu'],
    ),
    'auto',
  ),
  innerIterations: integer("The steps of 'mu' in each iteration. By default 2000.", 1, 1_000_000),
  init: {
    ...custom<Init>(
      "Where to begin. 'auto' has every weight at `codeScale`.",
      "'auto', 'random' or { weights }",
      (value) =>
        STARTS.some((word) => word === value) ||
        isMatrixLike((value as { weights?: unknown } | null)?.weights),
    ),
    flag: 'start' as const,
    words: STARTS,
    default: 'auto' as Init,
  },
  ...seedOptions,
  ...stoppingOptions(100, 1e-7),
  prepare: prepareOption,
  ...observationOptions,
  ...checkpointOptions,
  ...runOptions,
};

type Options = Checked<typeof options>;
export type SparseCodeOptions = Given<typeof options> & { dictionary: MatrixLike };
export type SparseCodeModel = Model<SparseFit>;

function givenDictionary({ dictionary }: Options): Matrix {
  if (dictionary) return Matrix.from(dictionary);
  throw invalidOption('sparseCode needs `dictionary`, a Matrix with one component to a row.');
}

function checkedDictionary(data: Data, checked: Options): Matrix {
  const { rank } = checked;
  const fits = ({ rows, cols, colNames }: Matrix): boolean =>
    (cols === data.cols || Boolean(colNames && data.colNames)) &&
    (rank === undefined ? rows >= 1 && rows <= MAX_RANK : rows === rank);
  const given = givenDictionary(checked);
  shaped(
    'dictionary',
    given,
    fits,
    `${rank ?? `1 to ${MAX_RANK}`} × ${data.cols} (rank × features)`,
  );
  const { min, nans, infinities } = given.summary();
  if (min >= 0 && nans + infinities === 0) return inDataOrder('dictionary', given, data) as Matrix;
  const { values, cols } = given.toStorage('dense');
  const at = values.findIndex((value) => !(value >= 0 && value < Infinity));
  throw invalidOption(
    `\`dictionary\` holds ${values[at]} at row ${Math.floor(at / cols)}, column ${at % cols}, but its values must be finite and at least 0.`,
  );
}

function codingValues(checked: Options, dictionary: Matrix): NativeValues {
  const { method, solver, topS, innerIterations = USUAL_STEPS } = checked;
  const { anneal = CODINGS[method].power === 2 ? 'forced' : 'none' } = checked;
  const rank = dictionary.rows;
  return {
    ...{ rank, beta: 2, solver: solver === 'auto' ? 'active-set' : solver },
    ...{ innerIterations, anneal, topS },
    ...penaltyValues(method, checked, rank, USUAL_SHARE, anneal === 'adaptive' ? 1 : undefined),
    ...nativeMatrix('fixedComponents', dictionary),
  };
}

export const sparseCodeDefinition: ModelDefinition<typeof options> = {
  name: 'sparseCode',
  summary: 'Sparse non-negative codes for a given dictionary, or plain non-negative least squares.',
  componentNoun: 'component',
  options,
  capabilities: {
    sparse: true,
    signed: false,
    missing: true,
    streaming: false,
    exactTransform: true,
  },
  sampleArrays: [],
  fitNumbers: ['divergence', ...SETTLED],

  plan(data, checked) {
    const { method, init, solver, innerIterations } = checked;
    const dictionary = checkedDictionary(data, checked);
    refuseForeign('method', method, CODINGS, checked);
    refuseForeign('solver', solver, { mu: { takes: ['innerIterations'] } }, { innerIterations });
    refuseGaps(checked);
    const start = shaped(
      'init.weights',
      typeof init === 'string' ? undefined : init.weights,
      ({ rows, cols }) => rows === data.rows && cols === dictionary.rows,
      `${data.rows} × ${dictionary.rows} (samples × rank)`,
    );
    const values = codingValues(checked, dictionary);
    return {
      values: {
        ...values,
        ...nativeMatrix('initWeights', start),
        init: typeof init === 'string' ? init : 'auto',
      },
      solver: values.solver as string,
      objectiveKind: objectiveKindOf(method, checked),
    };
  },

  planTransform: codingValues,
  needs: (size, checked) => codingNeeds(size, { ...checked, rank: givenDictionary(checked).rows }),
  transformNeeds: (size, settings) => codingNeeds(size, { ...settings, rank: settings.rank ?? 1 }),
  keep: (checked) => ({
    rank: checked.rank ?? givenDictionary(checked).rows,
    ...groupSettings(checked),
  }),

  create(state) {
    const method = state.settings.method as Options['method'];
    const settled = withSettled(state, (native) => settledWeights(method, native));
    return new Model(sparseCodeDefinition, settled);
  },
};

/** Finds sparse W ≥ 0 with X ≈ W H, where H is the given `dictionary`. */
export function sparseCode(data: DataLike, settings: SparseCodeOptions): Promise<SparseCodeModel> {
  return fitModel(sparseCodeDefinition, data, settings) as Promise<SparseCodeModel>;
}
