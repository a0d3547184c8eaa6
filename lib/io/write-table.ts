import { runNow } from '../addon/tasks.js';
import type { Annotation, Annotations } from '../matrix/annotations.js';
import type { FloatArray } from '../matrix/arrays.js';
import { type Matrix, nativeMatrix } from '../matrix/matrix.js';
import { cellOfName } from './table/cells.js';

const CHUNK_CHARACTERS = 1 << 18;

const VALUES_AT_ONCE = 1 << 14;

/** For each row of `width` values, its text with the delimiter before each value. */
function spelling(values: FloatArray, width: number, delimiter: string): (row: number) => string {
  const step = Math.ceil(VALUES_AT_ONCE / (width || 1));
  let first = -step;
  let lines: string[] = [];
  return (row) => {
    if (row < first || row >= first + step) {
      first = row;
      const some = values.subarray(first * width, (first + step) * width);
      const rows = width === 0 ? step : some.length / width;
      const data = nativeMatrix('data', { rows, cols: width, storage: 'dense', values: some });
      lines = runNow<{ text: string }>('formatRows', { ...data, delimiter }).text.split('\n');
    }
    return lines[row - first]!;
  };
}

/** Spells the value at a position. It is fast for positions that rise. */
export function formatterFor(values: FloatArray): (position: number) => string {
  return spelling(values, 1, '');
}

/** The text of `count` items, in pieces of a good size to write. */
export function* inChunks(
  start: string,
  count: number,
  item: (i: number) => string,
): Iterable<string> {
  let text = start;
  for (let i = 0; i < count; i++) {
    text += item(i);
    if (text.length < CHUNK_CHARACTERS) continue;
    yield text;
    text = '';
  }
  yield text;
}

/** With a header and a first column of names. Unnamed lines get their indices. */
export function tableText(given: Matrix, corner: string, delimiter = '\t'): Iterable<string> {
  const matrix = given.storage === 'csc' ? given.toStorage('csr') : given;
  const { cols, offsets, indices, values, rowNames, colNames } = matrix;
  const format = formatterFor(values);
  const denseRow = spelling(values, cols, delimiter);
  const header = Array.from({ length: cols }, (_, j) =>
    cellOfName(colNames?.[j] ?? `${j}`, delimiter),
  );
  const zeros = (count: number): string => `${delimiter}0`.repeat(count);
  return inChunks(`${[corner, ...header].join(delimiter)}\n`, matrix.rows, (i) => {
    let text = cellOfName(rowNames?.[i] ?? `${i}`, delimiter);
    if (!offsets || !indices) return `${text}${denseRow(i)}\n`;
    let written = 0;
    for (let p = Number(offsets[i]), end = Number(offsets[i + 1]); p < end; p++) {
      const column = indices[p]!;
      text += `${zeros(column - written)}${delimiter}${format(p)}`;
      written = column + 1;
    }
    return `${text}${zeros(cols - written)}\n`;
  });
}

/** The names of `size` rows or columns and their annotations, tab-separated. */
export function labelText(
  corner: string,
  size: number,
  names?: readonly string[],
  annotations: Annotations = {},
): Iterable<string> {
  const cell = (value: Annotation): string =>
    typeof value === 'string' ? cellOfName(value, '\t') || '""' : `${value ?? 'NA'}`;
  const line = (cells: Annotation[]): string => `${cells.map(cell).join('\t')}\n`;
  const columns = Object.values(annotations);
  return inChunks(line([corner, ...Object.keys(annotations)]), size, (i) =>
    line([names?.[i] ?? i, ...columns.map((column) => column[i] ?? null)]),
  );
}
