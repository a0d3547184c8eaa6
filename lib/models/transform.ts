import type { NativeValues } from '../addon/binding.js';
import type { JobControl } from '../addon/tasks.js';
import type { FloatArray } from '../matrix/arrays.js';
import { BackedMatrix, type DataLike } from '../matrix/backed.js';
import { Matrix } from '../matrix/matrix.js';
import { allocate } from '../matrix/memory.js';
import { withCountsAdvice } from '../matrix/origin.js';
import { forEachBlock } from '../matrix/passes.js';
import {
  type Checked,
  checkOptions,
  type Given,
  integer,
  invalidOption,
  type OptionTable,
  real,
  withDefault,
} from '../options/option.js';
import { absentFeatures, align } from './align.js';
import { observationOptions, runOptions } from './common-options.js';
import type { ModelDefinition, ModelState } from './definition.js';
import { checkMemory, type DataSize } from './footprint.js';
import { type Observed, observe } from './observe.js';
import { type NativeResult, solve, stopwatch } from './run.js';

export const transformOptions = {
  absentFeatures,
  ...observationOptions,
  maxIterations: withDefault(integer('The most iterations.', 0), 200),
  tolerance: withDefault(
    real('Stop once an iteration gains less than this share of the objective.'),
    1e-7,
  ),
  ...runOptions,
};

export type TransformOptions = Given<typeof transformOptions>;
type CheckedOptions = Checked<typeof transformOptions>;
type Project = (observed: Observed, control?: JobControl) => Promise<NativeResult>;

/** What native code has made of some components, for the next call with them. */
const bases = new WeakMap<Matrix, NativeValues>();

function keepBasis(components: Matrix, result: NativeValues): void {
  const made = Object.entries(result).filter(([name]) => name.startsWith('basis.'));
  if (made.length > 0)
    bases.set(components, { ...bases.get(components), ...Object.fromEntries(made) });
}

/** Each block is solved on its own, and is one step of progress. */
async function inBlocks(
  data: BackedMatrix,
  rank: number,
  options: CheckedOptions,
  project: Project,
  seconds: () => number,
): Promise<FloatArray> {
  let weights: FloatArray = allocate(Float32Array, data.rows * rank);
  const progress = { restart: 0, iteration: 0, objective: 0 };
  await forEachBlock(data, options, async ({ first, matrix }) => {
    const control = { names: data, firstRow: first, onProgress: undefined };
    const result = await project({ data: matrix }, control);
    if (result.weights.BYTES_PER_ELEMENT > weights.BYTES_PER_ELEMENT) {
      const wider = allocate(Float64Array, weights.length);
      wider.set(weights);
      weights = wider;
    }
    weights.set(result.weights, first * rank);
    progress.iteration++;
    progress.objective += result.objective;
    await options.onProgress?.({ ...progress, seconds: seconds() });
  });
  return weights;
}

export async function transformWith(
  definition: ModelDefinition,
  model: ModelState,
  input: DataLike,
  given: unknown,
): Promise<Matrix> {
  const seconds = stopwatch();
  const options = checkOptions('transform', transformOptions, given);
  // A model fitted to data with gaps expects new data to mark them in the same way.
  options.missing ??= model.settings.missing as CheckedOptions['missing'];
  if (!definition.capabilities.missing && (options.missing ?? options.entryWeights)) {
    throw invalidOption(
      `${definition.name} needs every entry, so it takes neither \`missing\` nor \`entryWeights\`.`,
    );
  }
  const settings = model.settings as Checked<OptionTable>;
  const whole = observe(definition.encode?.(input, settings, model.components) ?? input, options);
  const [observed, components] = await withCountsAdvice(whole.data, align(whole, model, options));
  const needsFor = (size: DataSize) => definition.transformNeeds(size, { ...settings, ...options });
  checkMemory(observed, options, needsFor, true);

  const planned = {
    model: definition.name,
    ...definition.planTransform(settings, components, model),
  };
  const project: Project = async (part, control) => {
    const values = { ...planned, ...bases.get(components), elapsed: seconds() };
    const result = await solve(part, options, values, control);
    keepBasis(components, result);
    return result;
  };
  const { data } = observed;
  const rank = components.rows;
  const values = await withCountsAdvice(
    whole.data,
    data instanceof BackedMatrix
      ? inBlocks(data, rank, options, project, seconds)
      : project(observed).then(({ weights }) => weights),
  );
  const { rows, rowNames, rowAnnotations } = data;
  return new Matrix({ rows, cols: rank, storage: 'dense', values, rowNames, rowAnnotations });
}
