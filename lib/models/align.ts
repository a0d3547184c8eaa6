import { NonnegError } from '../errors.js';
import type { Data } from '../matrix/backed.js';
import { selected } from '../matrix/background.js';
import type { Matrix } from '../matrix/matrix.js';
import { originOf } from '../matrix/origin.js';
import { oneOf } from '../options/option.js';
import { repeatPreparation } from '../prepare/preparation.js';
import type { ModelState } from './definition.js';
import { matchFeatures, NO_MATCH } from './match-features.js';
import { type CommonOptions, narrowedTo, type Observed } from './observe.js';

// New data in the terms of a fitted model.

export const absentFeatures = oneOf(
  "How to treat the model's features that the data has no column for: as not measured, or as " +
    "zeros. By default 'zero' for texts and long tables that were read from a file, else 'missing'.",
  ['missing', 'zero'],
);

type Fitted = Pick<ModelState, 'components' | 'preparation'>;
type Options = CommonOptions & { absentFeatures?: 'missing' | 'zero' };

export function absentTreatment(data: Data, options: Options): 'missing' | 'zero' {
  return options.absentFeatures ?? (originOf(data).openVocabulary ? 'zero' : 'missing');
}

/** The data's column, or NO_MATCH: for any column of the training data, and for each feature. */
export function locateFeatures({ components, preparation }: Fitted, data: Data) {
  const matches = matchFeatures(preparation?.input ?? components, data);
  const columnOf = (column: number): number => matches?.[column] ?? column;
  return { columnOf, columns: preparation ? preparation.features.map(columnOf) : matches };
}

/** The data, prepared, and the components with the same features in the same order. */
export async function align(
  observed: Observed,
  model: Fitted,
  options: Options,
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
