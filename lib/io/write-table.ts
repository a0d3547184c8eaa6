import type { Matrix } from '../matrix/matrix.js';

const CHUNK_CHARACTERS = 1 << 18;

/** A name that stays text: a spreadsheet will not run it, and it cannot break its row. */
function cell(name: string): string {
  const inert = /^[=+\-@\t\r]/.test(name) ? `'${name}` : name;
  return /["\t\r\n]/.test(inert) ? `"${inert.replaceAll('"', '""')}"` : inert;
}

/** The shortest decimal that reads back as the same float32. */
function formatFloat32(value: number): string {
  if (Number.isInteger(value) && Math.abs(value) < 2 ** 24) return `${value}`;
  for (let digits = 6; digits < 9; digits++) {
    const rounded = Number(value.toPrecision(digits));
    if (Math.fround(rounded) === value) return `${rounded}`;
  }
  return `${Number(value.toPrecision(9))}`;
}

/** Tab-separated, with a header and a first column of names. Unnamed lines get their indices. */
export function* tableText(matrix: Matrix, corner: string): Iterable<string> {
  const format = matrix.precision === 'float32' ? formatFloat32 : String;
  const header = Array.from({ length: matrix.cols }, (_, j) =>
    cell(matrix.colNames?.[j] ?? `${j}`),
  );
  let text = `${[corner, ...header].join('\t')}\n`;
  for (let i = 0; i < matrix.rows; i++) {
    text += cell(matrix.rowNames?.[i] ?? `${i}`);
    for (const value of matrix.row(i)) text += `\t${format(value)}`;
    text += '\n';
    if (text.length < CHUNK_CHARACTERS) continue;
    yield text;
    text = '';
  }
  yield text;
}
