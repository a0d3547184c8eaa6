import { MAX_DIMENSION } from '../matrix/arrays.js';
import { BackedMatrix, type DataLike } from '../matrix/backed.js';
import {
  checkOptions,
  checkValue,
  type Given,
  integer,
  oneOf,
  required,
  toggle,
  withDefault,
} from '../options/option.js';
import { isMatrixLike } from './common-options.js';
import type { ModelDefinition } from './definition.js';
import { type DataSize, type Estimate, estimateFrom, sizeOf } from './footprint.js';
import { type CommonOptions, observe } from './observe.js';
import { definitions, findDefinition } from './registry.js';

export const shapeOptions = {
  rows: required(integer('The number of samples.', 1, MAX_DIMENSION)),
  cols: required(integer('The number of features.', 1, MAX_DIMENSION)),
  nonZeros: integer('The stored entries of sparse data. Without it, the data is dense.', 0),
  precision: withDefault(oneOf('That of the stored values.', ['float32', 'float64']), 'float32'),
  backed: toggle('Whether the data stays in its file.'),
};

/** Data that is not at hand. */
export type Shape = Given<typeof shapeOptions>;

function sizeOfShape(shape: unknown): DataSize {
  const {
    rows,
    cols,
    nonZeros,
    precision,
    backed = false,
  } = checkOptions('a shape', shapeOptions, shape);
  const stored = nonZeros ?? rows * cols;
  return {
    ...{ rows, totalRows: rows, cols, stored, backed, nonZeros: stored },
    dense: nonZeros === undefined,
    valueBytes: precision === 'float32' ? 4 : 8,
    counts: false,
    besides: { stored: 0, bytes: 0 },
  };
}

/**
 * The most memory that a fit would need, which is what `memoryLimit` is held against. `model` is a
 * function such as nmf, or its name. It is that of the data as given, before any `prepare`.
 */
export function estimate<Options extends object>(
  model: string | ((data: never, options: Options) => unknown),
  data: DataLike | Shape,
  options: Options,
): Estimate {
  const name = typeof model === 'function' ? model.name : model;
  checkValue(
    'model',
    oneOf(
      '',
      definitions.map((known) => known.name),
    ),
    name,
  );
  const definition = findDefinition(name) as ModelDefinition;
  const checked = checkOptions(name, definition.options, options);
  const common = checked as CommonOptions;
  const size =
    data instanceof BackedMatrix || isMatrixLike(data)
      ? sizeOf(observe(definition.encode?.(data, checked) ?? data, common), true)
      : sizeOfShape(data);
  return estimateFrom(size, definition.needs(size, checked), common);
}
