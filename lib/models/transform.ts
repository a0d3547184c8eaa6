import { NonnegError } from '../errors.js';
import { selected } from '../matrix/background.js';
import { Matrix, type MatrixLike } from '../matrix/matrix.js';
import { originOf, withCountsAdvice } from '../matrix/origin.js';
import {
  type Checked,
  checkOptions,
  type Given,
  type OptionTable,
  oneOf,
} from '../options/option.js';
import { repeatPreparation } from '../prepare/preparation.js';
import { observationOptions, runOptions, stoppingOptions } from './common-options.js';
import type { ModelDefinition, ModelState } from './definition.js';
import { matchFeatures, NO_MATCH } from './match-features.js';
import { narrowedTo, type Observed, observe, solve, stopwatch } from './run.js';

export const transformOptions = {
  absentFeatures: oneOf(
    "How to treat the model's features that the data has no column for: as not measured, or as " +
      "zeros. By default 'zero' for texts and long tables that were read from a file, else 'missing'.",
    ['missing', 'zero'],
  ),
  ...observationOptions,
  ...stoppingOptions(200, 1e-7),
  ...runOptions,
};

export type TransformOptions = Given<typeof transformOptions>;
type CheckedOptions = Checked<typeof transformOptions>;

type Fitted = Pick<ModelState, 'components' | 'settings' | 'preparation'>;

export function absentTreatment(data: Matrix, options: TransformOptions): 'missing' | 'zero' {
  return options.absentFeatures ?? (originOf(data).openVocabulary ? 'zero' : 'missing');
}

/** The data's column, or NO_MATCH: for any column of the training data, and for each feature. */
export function locateFeatures({ components, preparation }: Fitted, data: Matrix) {
  const matches = matchFeatures(preparation?.input ?? components, data);
  const columnOf = (column: number): number => matches?.[column] ?? column;
  return { columnOf, columns: preparation ? preparation.features.map(columnOf) : matches };
}

/** The data, prepared, and the components with the same features in the same order. */
async function align(
  observed: Observed,
  model: Fitted,
  options: CheckedOptions,
): Promise<[Observed, Matrix]> {
  const { columnOf, columns } = locateFeatures(model, observed.data);
  if (!columns) return [observed, model.components];
  if (columns.every((column) => column === NO_MATCH)) {
    throw new NonnegError('INVALID_DATA', 'The data has none of the features that the model kept.');
  }
  const zeros = absentTreatment(observed.data, options) === 'zero';
  const features = [...columns.keys()].filter((j) => zeros || columns[j] !== NO_MATCH);
  const kept = { cols: features.map((j) => columns[j]!) };
  const components = await selected(model.components, { cols: features }, options);
  const data = await (model.preparation
    ? repeatPreparation(observed.data, model.preparation, columnOf, features, options)
    : selected(observed.data, kept, options));
  const named = data.withNames({ colNames: components.colNames });
  return [await narrowedTo(named, observed, kept, options), components];
}

export async function transformWith(
  definition: ModelDefinition,
  model: Fitted,
  input: MatrixLike,
  given: unknown,
): Promise<Matrix> {
  const seconds = stopwatch();
  const options = checkOptions('transform', transformOptions, given);
  // A model fitted to data with gaps expects new data to mark them in the same way.
  options.missing ??= model.settings.missing as CheckedOptions['missing'];
  const whole = observe(input, options);
  const [observed, components] = await withCountsAdvice(whole.data, align(whole, model, options));
  const values = definition.planTransform(model.settings as Checked<OptionTable>, components);
  const job = solve(definition.name, observed, options, values, seconds());
  const { weights } = await withCountsAdvice(whole.data, job);
  const { rows, rowNames, rowAnnotations } = observed.data;
  const labels = { rowNames, rowAnnotations };
  return new Matrix({ rows, cols: components.rows, storage: 'dense', values: weights, ...labels });
}
