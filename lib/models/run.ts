import type { NativeValues } from '../addon/binding.js';
import { type JobControl, runInBackground } from '../addon/tasks.js';
import type { FloatArray } from '../matrix/arrays.js';
import { BackedMatrix, backingOf, type Data, type DataLike } from '../matrix/backed.js';
import { Matrix, nativeMatrix } from '../matrix/matrix.js';
import { withCountsAdvice } from '../matrix/origin.js';
import { checkOptions, type OptionTable } from '../options/option.js';
import type { ModelDefinition, ModelState, Plan, Settings } from './definition.js';
import { type Fit, type NativeFit, reportFit } from './fit-report.js';
import { checkMemory } from './footprint.js';
import type { Model } from './model.js';
import { type CommonOptions, needsMemory, type Observed, observe, prepared } from './observe.js';

export type NativeResult = NativeFit &
  NativeValues & { weights: FloatArray; components: FloatArray };

/** These say where and how a fit ran, not what it is, so a saved model does not depend on them. */
const CIRCUMSTANCES = ['threads', 'memoryLimit', 'checkpoint', 'checkpointInterval'];

/** Seconds since it was made. */
export function stopwatch(): () => number {
  const started = performance.now();
  return () => (performance.now() - started) / 1000;
}

export function plainSettings(options: object): Settings {
  const isPlain = ([name, value]: [string, unknown]): boolean =>
    !CIRCUMSTANCES.includes(name) && ['number', 'string', 'boolean'].includes(typeof value);
  return Object.fromEntries(Object.entries(options).filter(isPlain));
}

/** Backed data is left out. */
function nativeInput({ data, mask, entryWeights }: Observed, options: CommonOptions): NativeValues {
  const { missing, precision, threads, timeLimit, maxIterations, tolerance, seed, restarts } =
    options;
  return {
    ...{ precision, threads, timeLimit, maxIterations, tolerance, seed, restarts },
    ...nativeMatrix('data', data instanceof Matrix ? data : undefined),
    ...nativeMatrix('missing', mask),
    ...nativeMatrix('entryWeights', entryWeights),
    missing: typeof missing === 'string' ? missing : undefined,
  };
}

/** The one way into the native solvers. */
export function solve(
  observed: Observed,
  options: CommonOptions,
  values: NativeValues,
  control?: JobControl,
): Promise<NativeResult> {
  const { signal, onProgress } = options;
  return runInBackground(
    'fit',
    { ...nativeInput(observed, options), ...values },
    { signal, onProgress, names: observed.data, ...control },
  );
}

/** As `solve`, after what backed data and a checkpoint need first. */
async function solveAtLength(
  model: string,
  observed: Observed,
  options: CommonOptions,
  planned: NativeValues,
  seconds: () => number,
): Promise<[NativeResult, Partial<Fit>]> {
  const { data } = observed;
  const peers = data instanceof BackedMatrix ? backingOf(data).peers : undefined;
  const { checkpoint: path, checkpointInterval = 0 } = options;
  const checkpoint =
    path === undefined
      ? undefined
      : await (await import('./checkpoint.js')).openCheckpoint(path, checkpointInterval, peers);
  const run = async (source: { values: NativeValues; fingerprint?: bigint }) => {
    const values = { model, ...source.values, ...planned };
    const task = {
      ...{ model, rows: data.rows, cols: data.cols, fingerprint: source.fingerprint },
      settings: plainSettings(options),
      values: { ...nativeInput(observed, options), ...values },
    };
    const { values: state, snapshots } = (await checkpoint?.attach(task, options)) ?? {};
    return solve(observed, options, { ...values, ...state, elapsed: seconds() }, { snapshots });
  };
  const result = await (data instanceof BackedMatrix
    ? (await import('../io/block-cache.js')).withBlocks(data, options, run)
    : run({ values: {} }));
  const { resumedAt } = checkpoint ?? {};
  const distributed = peers && { processes: peers.processes, ...peers.traffic() };
  return [result, { ...(resumedAt && { resumedAt }), ...(distributed && { distributed }) }];
}

/** The parts of a model that a native result gives. */
export function stateFrom(
  definition: ModelDefinition,
  data: Data,
  result: NativeResult,
  known: Plan & Pick<Fit, 'seed' | 'seconds'>,
  more: Partial<Fit> = {},
): Omit<ModelState, 'settings'> {
  const { cols, rowNames, colNames, rowAnnotations, colAnnotations } = data;
  const rank = result.components.length / cols;
  const rows = result.weights.length / rank;
  // Of several processes, only the first has all samples.
  const rowLabels = rows === data.rows ? { rowNames, rowAnnotations } : {};
  const pick = (names: readonly string[]) =>
    Object.fromEntries(names.filter((name) => name in result).map((name) => [name, result[name]]));
  const { trace, ...fit } = reportFit(result, known, rank);
  return {
    weights: new Matrix({
      rows,
      cols: rank,
      storage: 'dense',
      values: result.weights,
      ...rowLabels,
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
    labels: result.labels as Int32Array | undefined,
    parts: definition.parts?.(result, data, rank),
    fit: { ...fit, ...pick(definition.fitNumbers), ...more, trace },
  };
}

export async function fitModel<Table extends OptionTable, M extends Model>(
  definition: ModelDefinition<Table, M>,
  input: DataLike,
  given: unknown,
): Promise<M> {
  const seconds = stopwatch();
  const { name: model, capabilities } = definition;
  const options = checkOptions(model, definition.options, given);
  const common = options as CommonOptions;
  const whole = observe(definition.encode?.(input, options) ?? input, common);
  const backed = whole.data instanceof BackedMatrix;
  if (backed && !capabilities.streaming) throw needsMemory(model);
  if (backed && common.missing) throw needsMemory('`missing`');
  // In a plain fit nothing is awaited, so the job has its arrays before the call returns.
  const observed: Awaited<ReturnType<typeof prepared>> = common.prepare
    ? await withCountsAdvice(whole.data, prepared(whole, common))
    : whole;
  const { data, preparation } = observed;
  const plan = definition.plan(data, options);
  checkMemory(observed, common, (size) => definition.needs(size, options), capabilities.streaming);
  try {
    const job: ReturnType<typeof solveAtLength> =
      backed || common.checkpoint !== undefined
        ? solveAtLength(model, observed, common, plan.values, seconds)
        : solve(observed, common, { model, ...plan.values, elapsed: seconds() }).then((result) => [
            result,
            {},
          ]);
    const [result, more] = await withCountsAdvice(whole.data, job);
    const known = { ...plan, seed: common.seed ?? 0, seconds: seconds() };
    const state = stateFrom(definition as ModelDefinition, data, result, known, more);
    const settings = { ...plainSettings(options), ...definition.keep?.(options) };
    return definition.create({ ...state, settings, preparation });
  } finally {
    if (data !== whole.data && data instanceof BackedMatrix) data.close();
  }
}
