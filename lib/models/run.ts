import type { NativeValues } from '../addon/binding.js';
import { runInBackground } from '../addon/tasks.js';
import { NonnegError } from '../errors.js';
import type { FloatArray } from '../matrix/arrays.js';
import { selected } from '../matrix/background.js';
import { Matrix, type MatrixLike, nativeMatrix } from '../matrix/matrix.js';
import { withCountsAdvice } from '../matrix/origin.js';
import { type Checked, checkOptions, invalidOption, type OptionTable } from '../options/option.js';
import { checkPrepareOptions, type PrepareOptions } from '../prepare/options.js';
import { learnPreparation, type Preparation } from '../prepare/preparation.js';
import { type observationOptions, type runOptions, shaped } from './common-options.js';
import type { ModelDefinition, Settings } from './definition.js';
import { type NativeFit, reportFit } from './fit-report.js';
import type { Model } from './model.js';

export type CommonOptions = Partial<Checked<typeof observationOptions & typeof runOptions>> & {
  maxIterations?: number;
  tolerance?: number;
  seed?: number;
  restarts?: number;
  prepare?: PrepareOptions;
};

type NativeResult = NativeFit & NativeValues & { weights: FloatArray; components: FloatArray };

/** The data with the matrices that say which of its entries count. */
export interface Observed {
  data: Matrix;
  mask?: Matrix;
  entryWeights?: Matrix;
}

/** Seconds since it was made. */
export function stopwatch(): () => number {
  const started = performance.now();
  return () => (performance.now() - started) / 1000;
}

export function observe(input: MatrixLike, { missing, entryWeights }: CommonOptions): Observed {
  const data = Matrix.from(input);
  const shape = `${data.rows} × ${data.cols}`;
  if (data.rows === 0 || data.cols === 0) {
    throw new NonnegError(
      'INVALID_DATA',
      `The data is ${shape}, but needs at least one row and one column.`,
    );
  }
  if (missing === 'absent' && data.storage === 'dense') {
    throw invalidOption(
      "`missing` is 'absent', but a dense matrix stores every entry. Mark gaps as NaN and use 'nan'.",
    );
  }
  const likeData = (name: string, value: MatrixLike | undefined): Matrix | undefined =>
    shaped(
      name,
      value,
      (m) => m.rows === data.rows && m.cols === data.cols,
      `${shape} like the data`,
    );
  return {
    data,
    mask: typeof missing === 'string' ? undefined : likeData('missing', missing),
    entryWeights: likeData('entryWeights', entryWeights),
  };
}

/** `data` in place of the observed data, with the same rows and columns of its mask and weights. */
export async function narrowedTo(
  data: Matrix,
  { mask, entryWeights }: Observed,
  kept: Parameters<typeof selected>[1],
  options: CommonOptions,
): Promise<Observed> {
  return {
    data,
    mask: mask && (await selected(mask, kept, options)),
    entryWeights: entryWeights && (await selected(entryWeights, kept, options)),
  };
}

async function prepared(
  observed: Observed,
  options: CommonOptions,
): Promise<Observed & { preparation?: Preparation }> {
  const steps = checkPrepareOptions(options.prepare);
  if (!steps) return observed;
  const { matrix, rows, preparation } = await learnPreparation(observed.data, steps, options);
  const kept = { rows, cols: preparation.features };
  return { ...(await narrowedTo(matrix, observed, kept, options)), preparation };
}

/** The one way into the native solvers. */
export function solve(
  model: string,
  { data, mask, entryWeights }: Observed,
  options: CommonOptions,
  values: NativeValues,
  elapsed: number,
): Promise<NativeResult> {
  const { missing, precision, threads, timeLimit, maxIterations, tolerance, seed, restarts } =
    options;
  return runInBackground(
    'fit',
    {
      model,
      elapsed,
      ...{ precision, threads, timeLimit, maxIterations, tolerance, seed, restarts },
      ...nativeMatrix('data', data),
      ...nativeMatrix('missing', mask),
      ...nativeMatrix('entryWeights', entryWeights),
      missing: typeof missing === 'string' ? missing : undefined,
      ...values,
    },
    { signal: options.signal, onProgress: options.onProgress, names: data },
  );
}

/** The thread count is left out, so that a saved model does not depend on it. */
export function plainSettings(options: object): Settings {
  const isPlain = ([name, value]: [string, unknown]): boolean =>
    name !== 'threads' && ['number', 'string', 'boolean'].includes(typeof value);
  return Object.fromEntries(Object.entries(options).filter(isPlain));
}

export async function fitModel<Table extends OptionTable, M extends Model>(
  definition: ModelDefinition<Table, M>,
  input: MatrixLike,
  given: unknown,
): Promise<M> {
  const seconds = stopwatch();
  const options = checkOptions(definition.name, definition.options, given);
  const common = options as CommonOptions;
  const whole = observe(input, common);
  // Without preparation nothing is awaited, so the job has its arrays before the call returns.
  const observed: Awaited<ReturnType<typeof prepared>> = common.prepare
    ? await withCountsAdvice(whole.data, prepared(whole, common))
    : whole;
  const { rows, cols, rowNames, colNames, rowAnnotations, colAnnotations } = observed.data;
  const plan = definition.plan(observed.data, options);
  const job = solve(definition.name, observed, common, plan.values, seconds());
  const result = await withCountsAdvice(whole.data, job);

  const rank = result.weights.length / rows;
  const pick = (names: readonly string[]) =>
    Object.fromEntries(names.filter((name) => name in result).map((name) => [name, result[name]]));
  const { trace, ...fit } = reportFit(
    result,
    { ...plan, seed: common.seed ?? 0, seconds: seconds() },
    rank,
  );
  return definition.create({
    weights: new Matrix({
      rows,
      cols: rank,
      storage: 'dense',
      values: result.weights,
      rowNames,
      rowAnnotations,
    }),
    components: new Matrix({
      rows: rank,
      cols,
      storage: 'dense',
      values: result.components,
      colNames,
      colAnnotations,
    }),
    sampleArrays: pick(definition.sampleArrays) as Record<string, Float64Array>,
    settings: plainSettings(options),
    preparation: observed.preparation,
    fit: { ...fit, ...pick(definition.fitNumbers), trace },
  });
}
