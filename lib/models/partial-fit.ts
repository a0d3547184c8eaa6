import { NonnegError } from '../errors.js';
import { BackedMatrix } from '../matrix/backed.js';
import { Matrix, type MatrixLike, nativeMatrix } from '../matrix/matrix.js';
import { secure } from '../matrix/memory.js';
import { withCountsAdvice } from '../matrix/origin.js';
import {
  type Checked,
  checkOptions,
  type Given,
  invalidOption,
  type OptionTable,
  real,
  withDefault,
} from '../options/option.js';
import { absentFeatures, align } from './align.js';
import { runOptions, stoppingOptions } from './common-options.js';
import type { ModelDefinition, ModelState } from './definition.js';
import { checkMemory, type DataSize } from './footprint.js';
import { needsMemory, observe } from './observe.js';
import { densePart } from './parts.js';
import { solve, stateFrom, stopwatch } from './run.js';

export const partialFitOptions = {
  retention: withDefault(
    real(
      'Multiplies the weight of all earlier data. Below 1, the model follows data that drifts.',
      0,
      1,
    ),
    1,
  ),
  absentFeatures,
  ...stoppingOptions(100, 1e-4),
  ...runOptions,
};

export type PartialFitOptions = Given<typeof partialFitOptions>;

/** The model after one more batch. */
export async function updated(
  definition: ModelDefinition,
  model: ModelState,
  batch: MatrixLike,
  given: unknown,
): Promise<ModelState> {
  const seconds = stopwatch();
  const options = checkOptions('partialFit', partialFitOptions, given);
  const settings = model.settings as Checked<OptionTable>;
  if (!definition.planUpdate) throw invalidOption(`${definition.name} has no partialFit.`);
  if (batch instanceof BackedMatrix) throw needsMemory('partialFit');
  if (settings.missing !== undefined) {
    throw invalidOption('partialFit cannot update a model that was fitted with `missing`.');
  }
  const plan = definition.planUpdate(settings, model.components);
  const whole = observe(batch, options);
  const [observed, components] = await withCountsAdvice(whole.data, align(whole, model, options));
  const lacking = model.components.cols - components.cols;
  if (lacking > 0) {
    throw new NonnegError(
      'INVALID_DATA',
      `The batch lacks ${lacking} of the model's features. If they are zeros, set \`absentFeatures\` to 'zero'.`,
    );
  }
  const needsFor = (size: DataSize) =>
    definition.needs(size, { ...settings, ...options, solver: 'auto', restarts: 1, init: {} });
  checkMemory(observed, options, needsFor, false);

  const { rows: rank, colNames, colAnnotations } = components;
  const values = {
    model: definition.name,
    ...plan.values,
    ...nativeMatrix('pastWeights', model.weights),
    ...secure({ pastSizes: model.sampleArrays.sizes }, 'copy'),
    ...secure(
      { history: model.parts?.history && Float64Array.from(model.parts.history.values) },
      'copy',
    ),
    retention: options.retention,
    elapsed: seconds(),
  };
  const result = await withCountsAdvice(whole.data, solve(observed, options, values));
  const data = observed.data.withNames({ colNames, colAnnotations });
  const known = { ...plan, seed: Number(settings.seed ?? 0), seconds: seconds() };
  const state = stateFrom(definition, data, result, known);
  return {
    ...model,
    ...state,
    components: new Matrix({ ...components, storage: 'dense', values: state.components.values }),
    parts: { history: densePart(result.history, rank), ...state.parts },
  };
}
