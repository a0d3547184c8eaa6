import type { NativeValues } from '../../addon/binding.js';
import { alternatives } from '../../errors.js';
import { BackedMatrix, type Data } from '../../matrix/backed.js';
import { type Matrix, type MatrixLike, nativeMatrix } from '../../matrix/matrix.js';
import {
  custom,
  integer,
  invalidOption,
  type Option,
  quoted,
  toggle,
} from '../../options/option.js';
import { isMatrixLike, shaped } from '../common-options.js';
import type { Plan } from '../definition.js';
import { matchFeatures } from '../match-features.js';
import { needsMemory } from '../observe.js';

// What `nmf` and `topicModel` share: both run on the engine in native/solvers/nmf.

/** One factor or both. A Model will do. */
export interface Start {
  weights?: MatrixLike;
  components?: MatrixLike;
}

/** With more samples than this in memory, W outgrows the cache unless it is read in blocks. */
export const TALL_ROWS = 100_000;

const STARTS = ['auto', 'random', 'nndsvd', 'spa', 'snpa'] as const;
export type Init = (typeof STARTS)[number] | Start;

function isStart(value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return false;
  const factors = [(value as Start).weights, (value as Start).components].filter(
    (f) => f !== undefined,
  );
  return factors.length > 0 && factors.every(isMatrixLike);
}

export function startOption<const Word extends string>(
  description: string,
  words: readonly ['auto', ...Word[]],
) {
  type Value = 'auto' | Word | Start;
  const allowed = alternatives([...quoted(words), '{ weights, components }']);
  const accepts = (value: unknown): boolean =>
    words.some((word) => word === value) || isStart(value);
  return {
    ...custom<Value>(description, allowed, accepts),
    flag: 'start' as const,
    words,
    default: 'auto' as Value,
  };
}

export const engineOptions = {
  init: startOption(
    "Where to begin. 'auto' factorises a low-rank copy of the data first. 'spa' and 'snpa' take extreme samples as components. Your own start may give either factor or both, and serves the first restart.",
    STARTS,
  ),
  extrapolate: toggle(
    "Use momentum. By default on for the solvers 'auto', 'hals', 'newton', 'cd' and 'titan'.",
  ),
  innerIterations: integer(
    'Sweeps or steps on one factor in each iteration. The default depends on the solver.',
    1,
    10_000,
  ),
} satisfies Record<string, Option>;

interface SolverTraits {
  /** The values of β it serves; all if absent. */
  betas?: readonly number[];
  momentum: 'default' | 'optional' | 'none';
}

export const SOLVERS = {
  hals: { betas: [2], momentum: 'default' },
  newton: { momentum: 'default' },
  cd: { betas: [1, 2], momentum: 'default' },
  em: { betas: [1], momentum: 'optional' },
  mu: { momentum: 'optional' },
  'mu-heuristic': { momentum: 'none' },
  'joint-mm': { momentum: 'none' },
  'kl-joint': { betas: [1], momentum: 'none' },
  titan: { betas: [2], momentum: 'default' },
} satisfies Record<string, SolverTraits>;

export type Solver = keyof typeof SOLVERS;

export function serves(solver: Solver, beta: number): boolean {
  return (SOLVERS[solver] as SolverTraits).betas?.includes(beta) ?? true;
}

export function fastestSolver(beta: number): Solver {
  return beta === 2 ? 'hals' : 'newton';
}

interface EngineOptions {
  rank: number;
  solver: string;
  init: Init;
  extrapolate?: boolean;
  innerIterations?: number;
  fixedWeights?: MatrixLike;
  fixedComponents?: MatrixLike;
}

/** Components with names follow the data's order of features, if they have the same ones. */
export function inDataOrder(
  name: string,
  components: Matrix | undefined,
  data: Data,
): Matrix | undefined {
  const columns = components && matchFeatures(data, components);
  if (!columns) return components;
  const lacking = columns.findIndex((column) => column < 0);
  if (lacking < 0) return components?.select({ cols: columns });
  throw invalidOption(
    `\`${name}\` has no column for the data's feature '${data.colNames?.[lacking]}'.`,
  );
}

function givenFactors(
  data: Data,
  { rank, init, fixedWeights, fixedComponents }: EngineOptions,
): NativeValues {
  const { rows, cols } = data;
  const start = typeof init === 'string' ? {} : init;
  const counts = (exact: boolean, count: number): boolean =>
    exact ? count === rank : count <= rank;
  const weights = (name: string, value: MatrixLike | undefined, exact: boolean) =>
    shaped(
      name,
      value,
      (m) => m.rows === rows && counts(exact, m.cols),
      `${rows} × ${exact ? '' : 'at most '}${rank} (samples × rank)`,
    );
  const components = (name: string, value: MatrixLike | undefined, exact: boolean) => {
    const fits = (m: Matrix): boolean =>
      (m.cols === cols || Boolean(m.colNames && data.colNames)) && counts(exact, m.rows);
    return inDataOrder(
      name,
      shaped(name, value, fits, `${exact ? '' : 'at most '}${rank} × ${cols} (rank × features)`),
      data,
    );
  };
  return {
    ...nativeMatrix('initWeights', weights('init.weights', start.weights, true)),
    ...nativeMatrix('initComponents', components('init.components', start.components, true)),
    ...nativeMatrix('fixedWeights', weights('fixedWeights', fixedWeights, false)),
    ...nativeMatrix('fixedComponents', components('fixedComponents', fixedComponents, false)),
  };
}

export function engineValues(
  data: Data,
  beta: number,
  solver: Solver,
  options: EngineOptions,
): NativeValues {
  const { momentum } = SOLVERS[solver];
  const refuse = (what: string): never => {
    throw invalidOption(
      `\`solver\` '${options.solver}' does not take ${what}. Leave \`solver\` at 'auto'.`,
    );
  };
  if (options.extrapolate && momentum === 'none') refuse('`extrapolate`');
  if (options.innerIterations && solver.includes('joint')) refuse('`innerIterations`');
  if (solver === 'kl-joint' && (options.fixedWeights || options.fixedComponents))
    refuse('fixed factors');
  // Each of its coordinate steps would be a pass over the data.
  if (data instanceof BackedMatrix && solver === 'cd' && beta === 1)
    throw needsMemory("`solver` 'cd'");
  if (data instanceof BackedMatrix && (options.init === 'spa' || options.init === 'snpa'))
    throw needsMemory(`\`init\` '${options.init}'`);
  return {
    rank: options.rank,
    beta,
    solver,
    init: typeof options.init === 'string' ? options.init : 'auto',
    extrapolate: options.extrapolate ?? (options.solver === 'auto' || momentum === 'default'),
    innerIterations: options.innerIterations,
    blocksAbove: TALL_ROWS,
    ...givenFactors(data, options),
  };
}

/** Rows are independent problems here, so each takes several steps while its data is in cache. */
export function transformValues(beta: number, components: Matrix): NativeValues {
  return {
    model: 'projection',
    rank: components.rows,
    beta,
    solver: fastestSolver(beta),
    repeats: 4,
    ...nativeMatrix('fixedComponents', components),
  };
}

/** The history stands for any penalty on the components too, since they were fitted under it. */
export function updatePlan(beta: number, components: Matrix, penalties: NativeValues = {}): Plan {
  const solver = fastestSolver(beta);
  return {
    values: {
      ...{ rank: components.rows, beta, solver, extrapolate: true, ...penalties },
      ...nativeMatrix('initComponents', components),
    },
    solver,
    objectiveKind: `${beta === 1 ? 'kl' : 'frobenius'}+history`,
  };
}
