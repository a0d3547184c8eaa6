import { runNow } from '../addon/tasks.js';
import { type Key, keysOption, lookUpAll } from '../matrix/lookup.js';
import { columnAxis, Matrix, nativeMatrix, pickNames, rowAxis } from '../matrix/matrix.js';
import { checkOptions, custom, invalidOption } from '../options/option.js';

export type Entries = readonly (readonly [row: Key, column: Key])[];

const choices = {
  rows: keysOption('The samples to reconstruct.'),
  entries: custom<Entries>(
    'The entries to reconstruct.',
    'an array of [row, column] pairs',
    (value) =>
      Array.isArray(value) && value.every((pair) => Array.isArray(pair) && pair.length === 2),
  ),
};

/** Rows or entries of diag(rowScales) W H. */
export function reconstruct(
  weights: Matrix,
  components: Matrix,
  rowScales: Float64Array | undefined,
  given: unknown,
): Matrix | Float64Array {
  const { rows, entries } = checkOptions('reconstruct', choices, given);
  if (rows && entries) throw invalidOption('reconstruct takes `rows` or `entries`, not both.');
  const rowIndices = lookUpAll(rowAxis(weights), entries ? entries.map(([row]) => row) : rows);
  const colIndices =
    entries &&
    lookUpAll(
      columnAxis(components),
      entries.map(([, column]) => column),
    );
  const { values } = runNow<{ values: Float64Array }>('reconstruct', {
    ...nativeMatrix('weights', weights),
    ...nativeMatrix('components', components),
    ...{ rowScales, rowIndices, colIndices },
  });
  if (entries) return values;
  return new Matrix({
    rows: rowIndices.length,
    cols: components.cols,
    storage: 'dense',
    values,
    rowNames: pickNames(weights.rowNames, rowIndices),
    colNames: components.colNames,
  });
}
