import type { NativeValues } from '../../addon/binding.js';
import { alternatives } from '../../errors.js';
import type { Data, DataLike } from '../../matrix/backed.js';
import { nativeMatrix } from '../../matrix/matrix.js';
import {
  type Checked,
  type Given,
  invalidOption,
  oneOf,
  quoted,
  real,
  toggle,
  withDefault,
} from '../../options/option.js';
import { prepareOption } from '../../prepare/options.js';
import {
  checkpointOptions,
  observationOptions,
  rankOption,
  runOptions,
  seedOptions,
  stoppingOptions,
} from '../common-options.js';
import type { ModelDefinition, Plan } from '../definition.js';
import { Model } from '../model.js';
import { engineOptions, engineValues, transformValues } from '../nmf/engine.js';
import { fitModel } from '../run.js';
import { codingNeeds, learningNeeds } from './needs.js';
import {
  CODINGS,
  type Coding,
  codingNames,
  groupSettings,
  objectiveKindOf,
  type PenaltyOptions,
  penaltyOptions,
  penaltyValues,
  positive,
  refuseForeign,
  refuseGaps,
  SETTLED,
  type SparseFit,
  settledWeights,
  USUAL_TAU,
  withSettled,
} from './penalty.js';
import {
  sparsityWarnings,
  sphereOptions,
  sphereValues,
  strengthSetting,
  strengthsIn,
} from './sphere.js';

/** The paper's least lambda for faces, here for samples of unit length. */
const USUAL_SHARE = 1e-3;

const SQUARED = ['coding', 'normalise', 'l1Weights', ...Object.keys(penaltyOptions)];
const METHODS = {
  snmf: { takes: SQUARED },
  'snmf-w': { takes: [...SQUARED, 'componentCoding', 'componentLambda', 'componentTau'] },
  'sparse-kl-sphere': { takes: Object.keys(sphereOptions) },
};

const options = {
  rank: rankOption,
  method: withDefault(
    oneOf(
      "'snmf' has sparse weights, and 'snmf-w' sparse components too, under squared error. 'sparse-kl-sphere' has sparse weights under KL.",
      Object.keys(METHODS) as (keyof typeof METHODS)[],
    ),
    'snmf',
  ),
  coding: oneOf(
    "The penalty on the weights, as a `method` of sparseCode. By default 'snnls-rl1'.",
    codingNames,
  ),
  ...penaltyOptions,
  componentCoding: oneOf("For 'snmf-w', the penalty on the components. By default 'snnls-rl1'.", [
    'snnls-rl1',
    'snnls-rl2',
  ]),
  componentLambda: real('Its strength. By default the same as `lambda`.'),
  componentTau: positive('Its `tau`, at a scale of 1. By default 0.1.'),
  normalise: toggle("Keep each component at unit length. By default on for 'snmf' alone."),
  ...sphereOptions,
  solver: withDefault(
    oneOf("The algorithm. 'mu' is the papers', and 'auto' the fastest for the model.", [
      'auto',
      'hals',
      'active-set',
      'newton',
      'mu',
    ]),
    'auto',
  ),
  ...engineOptions,
  extrapolate: toggle("Use momentum. By default on for every solver but 'mu'."),
  ...seedOptions,
  ...stoppingOptions(1000, 1e-5),
  prepare: prepareOption,
  ...observationOptions,
  ...checkpointOptions,
  ...runOptions,
};

type Options = Checked<typeof options>;
type Solver = Exclude<Options['solver'], 'auto'>;
export type SparseNmfOptions = Given<typeof options>;
export type SparseNmfModel = Model<SparseFit>;

const onSphere = ({ method }: Options): boolean => method === 'sparse-kl-sphere';
const codingOf = ({ coding = 'snnls-rl1' }: Options): Coding => coding;
const normalised = ({ method, normalise }: Options): boolean => normalise ?? method === 'snmf';

/** The solvers that serve these options, fastest first. */
function ableSolvers(checked: Options): Solver[] {
  const { method, componentCoding, missing, entryWeights } = checked;
  if (onSphere(checked)) return ['newton', 'mu'];
  // Normalising changes the penalty on the components, so there is no objective to descend.
  if (method === 'snmf-w' && normalised(checked)) return ['mu'];
  const squared = CODINGS[codingOf(checked)].power === 2 || componentCoding === 'snnls-rl2';
  return squared || missing || entryWeights ? ['active-set', 'mu'] : ['hals', 'active-set', 'mu'];
}

function chooseSolver(checked: Options): Solver {
  const able = ableSolvers(checked);
  const solver = checked.solver === 'auto' ? (able[0] as Solver) : checked.solver;
  if (!onSphere(checked)) refuseGaps({ ...checked, solver });
  if (able.includes(solver)) return solver;
  throw invalidOption(
    `\`solver\` '${solver}' cannot fit '${checked.method}' with these penalties. Use ${alternatives(quoted(['auto', ...able]))}.`,
  );
}

function penaltyOf(checked: Options): PenaltyOptions {
  const [l1Weights, ...more] =
    checked.l1Weights === undefined ? [] : strengthsIn(checked.l1Weights);
  if (more.length === 0) return { ...checked, l1Weights };
  throw invalidOption("Only 'sparse-kl-sphere' takes an `l1Weights` for each component.");
}

function componentValues(checked: Options): NativeValues {
  const { componentCoding = 'snnls-rl1', componentTau = USUAL_TAU } = checked;
  if (checked.method !== 'snmf-w') return { 'components.lambda': 0 };
  return {
    'components.power': CODINGS[componentCoding].power,
    'components.lambda': checked.componentLambda ?? checked.lambda,
    'components.share': USUAL_SHARE,
    'components.tau': componentTau,
  };
}

function commonValues(data: Data, beta: number, solver: Solver, checked: Options): NativeValues {
  const extrapolate = checked.extrapolate ?? solver !== 'mu';
  return { ...engineValues(data, beta, 'mu', checked), solver, extrapolate };
}

function planSquared(data: Data, solver: Solver, checked: Options): Plan {
  const coding = codingOf(checked);
  const penalty = penaltyOf(checked);
  refuseForeign('coding', coding, CODINGS, penalty);
  if (checked.extrapolate && solver === 'mu' && normalised(checked)) {
    throw invalidOption("`solver` 'mu' may ascend under `normalise`, so it cannot `extrapolate`.");
  }
  return {
    values: {
      ...commonValues(data, 2, solver, checked),
      ...penaltyValues(coding, penalty, checked.rank, USUAL_SHARE),
      ...componentValues(checked),
      normalise: normalised(checked),
    },
    solver,
    objectiveKind:
      checked.method === 'snmf' ? objectiveKindOf(coding, penalty) : 'frobenius+penalty',
  };
}

function settled(settings: Options, native: Record<string, unknown>): Record<string, unknown> {
  if (onSphere(settings)) return { l1Weights: strengthSetting(native.strengths as Float64Array) };
  return {
    ...settledWeights(codingOf(settings), native),
    componentLambda: settings.method === 'snmf-w' ? native['components.lambda'] : undefined,
  };
}

export const sparseNmfDefinition: ModelDefinition<typeof options> = {
  name: 'sparseNmf',
  summary: 'A learnt dictionary of which each sample uses few components.',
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
    refuseForeign('method', checked.method, METHODS, checked);
    const solver = chooseSolver(checked);
    if (!onSphere(checked)) return planSquared(data, solver, checked);
    return {
      values: { ...commonValues(data, 1, solver, checked), ...sphereValues(checked, checked.rank) },
      solver,
      objectiveKind: 'kl+penalty',
    };
  },

  planTransform(settings, components) {
    const rank = components.rows;
    if (onSphere(settings)) {
      const fixed = sphereValues({ ...settings, targetSparsity: undefined }, rank);
      return { ...transformValues(1, components), ...fixed, extrapolate: true };
    }
    return {
      ...{ model: 'sparseCode', rank, beta: 2, solver: 'active-set' },
      ...penaltyValues(codingOf(settings), penaltyOf(settings), rank, USUAL_SHARE),
      ...nativeMatrix('fixedComponents', components),
    };
  },

  needs: (size, checked) => learningNeeds(size, onSphere(checked) ? 1 : 2, checked),
  transformNeeds: (size, settings) =>
    onSphere(settings)
      ? learningNeeds(size, 1, { ...settings, restarts: 1, init: {} })
      : codingNeeds(size, { ...settings, restarts: 1 }),

  keep({ groups, l1Weights }) {
    const strengths = Array.isArray(l1Weights)
      ? { l1Weights: strengthSetting(l1Weights) }
      : undefined;
    return { ...groupSettings({ groups }), ...strengths };
  },

  create(state) {
    const settings = state.settings as unknown as Options;
    const { sparsities = [] } = (state.fit ?? {}) as { sparsities?: ArrayLike<number> };
    state.fit?.warnings?.push(...sparsityWarnings(sparsities, settings.targetSparsity ?? 0));
    const rename = (native: Record<string, unknown>) => settled(settings, native);
    return new Model(sparseNmfDefinition, withSettled(state, rename));
  },
};

/** Factorises X ≈ W H with W, H ≥ 0 and few non-zeros in each row of W. */
export function sparseNmf(data: DataLike, settings: SparseNmfOptions): Promise<SparseNmfModel> {
  return fitModel(sparseNmfDefinition, data, settings) as Promise<SparseNmfModel>;
}
