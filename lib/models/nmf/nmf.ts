import { alternatives } from '../../errors.js';
import { BackedMatrix, type Data, type DataLike } from '../../matrix/backed.js';
import {
  type Checked,
  custom,
  type Given,
  invalidOption,
  type Option,
  oneOf,
  quoted,
  real,
  withDefault,
} from '../../options/option.js';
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
import type { ModelDefinition } from '../definition.js';
import type { Fit } from '../fit-report.js';
import { Model } from '../model.js';
import { needsMemory } from '../observe.js';
import { fitModel } from '../run.js';
import {
  bindsNewSamples,
  constrainedNeeds,
  constraintOptions,
  constraintSettings,
  constraintValues,
  isConstrained,
  sampleConstraintValues,
} from './constraints.js';
import {
  engineOptions,
  engineValues,
  fastestSolver,
  SOLVERS,
  type Solver,
  serves,
  transformValues,
  updatePlan,
} from './engine.js';
import { fitNeeds, transformNeeds } from './needs.js';

const BETAS = { frobenius: 2, kl: 1, is: 0 };
export type Loss = keyof typeof BETAS | number;

const lossNames = Object.keys(BETAS);
const solverNames = Object.keys(SOLVERS) as Solver[];

const loss: Option<Loss> = {
  ...custom<Loss>(
    'The β-divergence: half the squared error (β = 2), generalised Kullback-Leibler for counts ' +
      '(β = 1), Itakura-Saito for power spectra (β = 0), or any β.',
    alternatives([...quoted(lossNames), 'a finite number']),
    (value) => lossNames.some((name) => name === value) || Number.isFinite(value),
  ),
  flag: 'number',
  words: lossNames,
};

const penalty = (description: string) => withDefault(real(description), 0);

const options = {
  rank: rankOption,
  loss: withDefault(loss, 'frobenius'),
  solver: withDefault(
    oneOf("The algorithm. 'auto' is the fastest for the loss.", ['auto', ...solverNames]),
    'auto',
  ),
  ...engineOptions,
  ...seedOptions,
  ...stoppingOptions(1000, 1e-5),
  l1Weights: penalty('Adds this times the sum of the weights to the objective.'),
  l2Weights: penalty('Adds this times half the sum of the squared weights.'),
  l1Components: penalty('Adds this times the sum of the components.'),
  l2Components: penalty('Adds this times half the sum of the squared components.'),
  fixedWeights: matrixOption(
    'Weights to hold fixed, for the first components or all. NaN marks an entry that is free.',
  ),
  fixedComponents: matrixOption(
    'The first components, or all, to hold fixed. NaN marks an entry that is free.',
  ),
  ...constraintOptions,
  offset: penalty(
    'Added to both the data and its fit inside the loss, so that zeros are allowed when β ≤ 0.',
  ),
  prepare: prepareOption,
  ...observationOptions,
  ...checkpointOptions,
  ...runOptions,
};

export type NmfOptions = Given<typeof options>;

export interface NmfFit extends Fit {
  /** The objective without its penalties. */
  divergence: number;
}

export type NmfModel = Model<NmfFit>;

function betaOf(chosen: Loss): number {
  return typeof chosen === 'number' ? chosen : BETAS[chosen];
}

/** Whether the zeros of a block of rows enter the loss through a few sums. */
function addsUpByRows({ loss: chosen, offset }: Checked<typeof options>): boolean {
  return betaOf(chosen) === 2 || (betaOf(chosen) === 1 && offset === 0);
}

function chooseSolver(data: Data, checked: Checked<typeof options>): Solver {
  const beta = betaOf(checked.loss);
  const { solver } = checked;
  if (data instanceof BackedMatrix && !addsUpByRows(checked)) {
    throw needsMemory("`offset`, or a `loss` other than 'frobenius' and 'kl',");
  }
  if (solver === 'auto') {
    // The loss at a zero is then concave, and Newton's long steps end in its poorer local minima.
    const concave =
      beta > 0 && beta < 1 && checked.offset === 0 && 'summary' in data && data.summary().min <= 0;
    return concave ? 'mu' : fastestSolver(beta);
  }
  if (!serves(solver, beta)) {
    const able = alternatives(
      quoted(['auto', ...solverNames.filter((name) => serves(name, beta))]),
    );
    throw invalidOption(
      `\`solver\` '${solver}' cannot minimise \`loss\` '${checked.loss}'. Use ${able}.`,
    );
  }
  const unsupported = (['l2Weights', 'l1Components', 'l2Components', 'offset'] as const).find(
    (name) => checked[name] > 0,
  );
  if (solver === 'kl-joint' && unsupported) {
    throw invalidOption(
      `\`solver\` 'kl-joint' does not take \`${unsupported}\`. Use 'joint-mm' or 'auto'.`,
    );
  }
  return solver;
}

/** A factor with constraints takes multiplicative steps. Under 'auto' the other takes faster ones. */
function checkConstrained(data: Data, { solver }: Checked<typeof options>): void {
  if (data instanceof BackedMatrix) throw needsMemory('`simplex` or `constraints`');
  if (solver === 'auto' || solver === 'mu') return;
  throw invalidOption(
    `\`solver\` '${solver}' does not take \`simplex\` or \`constraints\`. Use 'auto' or 'mu'.`,
  );
}

export const nmfDefinition: ModelDefinition<typeof options> = {
  name: 'nmf',
  summary: 'Non-negative factors under any β-divergence, with penalties, masks and constraints.',
  componentNoun: 'component',
  options,
  capabilities: {
    sparse: true,
    signed: false,
    missing: true,
    streaming: true,
    exactTransform: true,
  },
  sampleArrays: [],
  fitNumbers: ['divergence'],

  plan(data, checked) {
    const { l1Weights, l2Weights, l1Components, l2Components, offset } = checked;
    const penalties = { l1Weights, l2Weights, l1Components, l2Components };
    const beta = betaOf(checked.loss);
    const constrained = isConstrained(checked);
    if (constrained) checkConstrained(data, checked);
    const solver = chooseSolver(data, checked);
    const lossName =
      Object.entries(BETAS).find(([, value]) => value === beta)?.[0] ?? `beta(${beta})`;
    const penalised = checked.lpWeights || Object.values(penalties).some(Boolean);
    return {
      values: {
        ...engineValues(data, beta, solver, checked),
        ...constraintValues(data, checked),
        ...{ offset, ...penalties },
      },
      solver: constrained && solver !== 'mu' ? `mu+${solver}` : solver,
      objectiveKind: penalised ? `${lossName}+penalty` : lossName,
    };
  },

  planTransform(settings, components) {
    const { loss: chosen, l1Weights, l2Weights, offset } = settings;
    return {
      ...transformValues(betaOf(chosen), components),
      ...sampleConstraintValues(settings),
      ...{ l1Weights, l2Weights, offset },
    };
  },

  planUpdate(settings, components) {
    if (isConstrained(settings)) {
      throw invalidOption('partialFit cannot update a model with `simplex` or `constraints`.');
    }
    if (!addsUpByRows(settings)) {
      throw invalidOption(
        "partialFit needs a model whose `loss` is 'frobenius', or 'kl' without `offset`.",
      );
    }
    const { l1Weights, l2Weights } = settings;
    return updatePlan(betaOf(settings.loss), components, { l1Weights, l2Weights });
  },

  needs(size, checked) {
    const needs = fitNeeds(size, betaOf(checked.loss), checked);
    return isConstrained(checked) ? constrainedNeeds(needs, size, checked) : needs;
  },

  transformNeeds(size, settings) {
    const needs = transformNeeds(size, betaOf(settings.loss), settings);
    return bindsNewSamples(settings) ? constrainedNeeds(needs, size, settings) : needs;
  },

  keep: constraintSettings,

  create: (state) => new Model(nmfDefinition, state),
};

/** Factorises X ≈ W H with W, H ≥ 0. */
export function nmf(data: DataLike, settings: NmfOptions): Promise<NmfModel> {
  return fitModel(nmfDefinition, data, settings) as Promise<NmfModel>;
}
