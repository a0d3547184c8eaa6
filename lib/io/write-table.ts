import type { Annotation, Annotations } from '../matrix/annotations.js';
import type { Matrix } from '../matrix/matrix.js';
import { cellOfName } from './table/cells.js';

const CHUNK_CHARACTERS = 1 << 18;

/** The shortest decimal that reads back as the same float32. */
function formatFloat32(value: number): string {
  if (Number.isInteger(value) && Math.abs(value) < 2 ** 24) return `${value}`;
  for (let digits = 6; digits < 9; digits++) {
    const rounded = Number(value.toPrecision(digits));
    if (Math.fround(rounded) === value) return `${rounded}`;
  }
  return `${Number(value.toPrecision(9))}`;
}

/** Spells values as R, Python and nonneg read them. */
export function formatterFor({ precision }: Matrix): (value: number) => string {
  const finite = precision === 'float32' ? formatFloat32 : String;
  return (value) =>
    Number.isFinite(value) ? finite(value) : `${value}`.replace('Infinity', 'Inf');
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
  const format = formatterFor(matrix);
  const header = Array.from({ length: cols }, (_, j) =>
    cellOfName(colNames?.[j] ?? `${j}`, delimiter),
  );
  const zeros = (count: number): string => `${delimiter}0`.repeat(count);
  return inChunks(`${[corner, ...header].join(delimiter)}\n`, matrix.rows, (i) => {
    const [start, end] = offsets
      ? [Number(offsets[i]), Number(offsets[i + 1])]
      : [i * cols, (i + 1) * cols];
    let text = cellOfName(rowNames?.[i] ?? `${i}`, delimiter);
    let written = 0;
    for (let p = start; p < end; p++) {
      const column = indices ? indices[p]! : written;
      text += `${zeros(column - written)}${delimiter}${format(values[p]!)}`;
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
