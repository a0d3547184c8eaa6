import { custom, type Option } from '../options/option.js';
import { invalidMatrix } from './arrays.js';

/** null is a missing value. */
export type Annotation = string | number | boolean | null;
/** Named columns of facts about the rows, or the columns, of a matrix. */
export type Annotations = Readonly<Record<string, readonly Annotation[]>>;

export function annotationsOption(description: string): Option<Annotations> {
  const isAnnotation = (value: unknown): boolean =>
    value === null || ['string', 'number', 'boolean'].includes(typeof value);
  return custom(
    description,
    'an object of arrays of strings, numbers, booleans or null',
    (value) =>
      typeof value === 'object' &&
      value !== null &&
      Object.values(value).every((column) => Array.isArray(column) && column.every(isAnnotation)),
  );
}

/** Undefined if there are no columns. */
export function checkedAnnotations(
  field: string,
  annotations: Annotations | undefined,
  size: number,
): Annotations | undefined {
  const columns = Object.entries(annotations ?? {});
  for (const [name, { length }] of columns) {
    if (length === size) continue;
    throw invalidMatrix(`${field}.${name} has ${length} values, but the matrix needs ${size}.`);
  }
  return columns.length > 0 ? annotations : undefined;
}

/** An index of -1 gives null. */
export function pickAnnotations(
  annotations: Annotations | undefined,
  indices: ArrayLike<number>,
): Annotations | undefined {
  const pick = (column: readonly Annotation[]) => Array.from(indices, (i) => column[i] ?? null);
  return (
    annotations &&
    Object.fromEntries(Object.entries(annotations).map(([name, column]) => [name, pick(column)]))
  );
}
