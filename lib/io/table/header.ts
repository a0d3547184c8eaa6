import { show } from '../../errors.js';
import { invalidFile } from '../files.js';
import type { Request } from '../reader.js';
import { isIdentifier } from './columns.js';
import type { Row } from './rows.js';
import type { Values } from './values.js';

// Finds where a table starts, how wide it is, and whether its first row is a header.

/** Steadily rising numbers are taken for labels, such as wavelengths, from this many on. */
const LONG_SERIES = 8;

export interface Outline {
  /** Without empty columns at the right. */
  width: number;
  /** As wide as the table, also where the file leaves out the corner. */
  header?: string[];
  /** The sampled rows below the header. */
  body: Row[];
}

function filled({ cells }: Row): number {
  return cells.reduce((count, cell) => count + (cell === '' ? 0 : 1), 0);
}

function extent({ cells }: Row): number {
  return cells.findLastIndex((cell) => cell !== '') + 1;
}

/** The most common length among the later rows, of which the later one wins a tie. */
function usualLength(rows: Row[]): number {
  const counts = new Map<number, number>();
  let usual = 0;
  for (const { cells } of rows.slice(rows.length > 4 ? Math.floor(rows.length / 4) : 0)) {
    counts.set(cells.length, (counts.get(cells.length) ?? 0) + 1);
    const lead = counts.get(cells.length)! - (counts.get(usual) ?? 0);
    if (lead > 0 || (lead === 0 && cells.length > usual)) usual = cells.length;
  }
  return usual;
}

function countTitles(rows: Row[], length: number, values: Values, hasNumbers: boolean): number {
  const numbers = ({ cells }: Row): number =>
    cells.filter((cell) => values.kind(cell) === 'number').length;
  const fits = (row: Row): boolean => row.cells.length >= length - 1 && extent(row) <= length;
  const isTitle = (row: Row, index: number): boolean => {
    const below = rows.slice(index + 1, index + 12);
    const fullest = Math.max(0, ...below.map(filled));
    if (fits(row) && numbers(row) > 0 && (filled(row) > 2 || fullest < 5)) return false;
    const lacksCorner = !row.cells[0] || (!hasNumbers && row.cells.length < length);
    if (fits(row) && lacksCorner && filled(row) >= fullest - 1) return false;
    const words = ({ cells }: Row): number =>
      cells.filter((cell) => values.kind(cell) === 'text').length;
    const header = below.find(
      (other) => fits(other) && numbers(other) === 0 && words(other) >= Math.max(fullest - 1, 2),
    );
    if (header && (!fits(row) || filled(row) < filled(header))) return true;
    return filled(row) === 1 && numbers(row) === 0 && fullest > 2;
  };
  return Math.max(
    rows.findIndex((row, index) => !isTitle(row, index)),
    0,
  );
}

function isSeries(numbers: number[]): boolean {
  const steps = numbers.slice(1).map((number, i) => number - numbers[i]!);
  return (
    numbers.length >= 3 && (steps.every((step) => step > 0) || steps.every((step) => step < 0))
  );
}

/** Undefined if it could be either. */
function looksLikeHeader(first: Row, below: Row[], values: Values): boolean | undefined {
  const isNumeric = (cell = ''): boolean => values.kind(cell) === 'number';
  const isText = (cell: string): boolean => values.kind(cell) === 'text';
  if (!first.cells.some(isNumeric)) return first.cells.some(isText);
  const some = below.slice(0, 20);
  const overNumbers = (j: number): boolean => some.some(({ cells }) => isNumeric(cells[j]));
  const words = first.cells.filter((cell, j) => isText(cell) && overNumbers(j)).length;
  const corner = first.cells[0]!;
  if (isIdentifier(corner) || (isText(corner) && overNumbers(0))) return true;
  if (words > 0) return 2 * words >= first.cells.filter(isNumeric).length ? true : undefined;

  const numbersIn = ({ cells }: Row): number[] =>
    cells.filter(isNumeric).map((cell) => Number(cell.replace(',', '.')));
  const numbers = numbersIn(first);
  if (corner === '' && some.length > 0 && some.every(({ cells }) => cells[0] !== '')) {
    const counted = some.every(
      ({ cells }, i) => Number(cells[0]) - Number(some[0]!.cells[0]) === i,
    );
    return !overNumbers(0) || counted || isSeries(numbers) ? true : undefined;
  }
  if (some.length === 0 || !isSeries(numbers) || some.some((row) => isSeries(numbersIn(row))))
    return false;
  if (isText(corner)) {
    const areYears = numbers.every((number) => number >= 1800 && number <= 2200);
    return areYears || numbers.length >= LONG_SERIES ? true : undefined;
  }
  if (numbers.length >= LONG_SERIES)
    return numbers.every((number, j) => number === j) ? true : undefined;
  return false;
}

/** A header written as a comment, as in "#OTU ID" or by numpy.savetxt. */
export function commentedHeader(row: Row | undefined, width: number): string[] | undefined {
  if (!row?.cells[0]?.startsWith('#')) return undefined;
  const [corner = '', ...others] = row.cells.slice(0, extent(row));
  const cells = [corner.replace(/^#\s*/, ''), ...others];
  if (cells.length === width + 1 && cells[0] === '') cells.shift();
  return cells.length === width && width > 1 ? cells : undefined;
}

/** With `hasNumbers` false, the table may be all text, and its first row is its header. */
export function outline(
  sample: Row[],
  values: Values,
  request: Request,
  hasNumbers: boolean,
): Outline {
  const { path, options, notes } = request;
  const plain = sample.filter(({ comment }) => !comment);
  const length = usualLength(plain);
  const titles =
    options.skipLines === undefined ? countTitles(plain, length, values, hasNumbers) : 0;
  const [first, ...below] = plain.slice(titles);
  if (!first) throw invalidFile(path, 'it has no rows');
  if (titles > 0) {
    notes.push(
      `ignored the title above line ${first.line}: ${show(plain[0]!.cells.join(' ').trim())}`,
    );
  }
  const width = Math.min(length, Math.max(...[first, ...below].map(extent)));
  const body = sample.filter(({ line }) => line > first.line);

  // R's write.table leaves out the corner above the row names.
  const named = below.some(({ cells }) => values.kind(cells[0]!) === 'text');
  const short =
    below.length > 0 &&
    extent(first) === width - 1 &&
    first.cells[0] !== '' &&
    (first.cells.length < width || (named && first.cells.length < length));
  const isHeader =
    options.header ?? (short || !hasNumbers || looksLikeHeader(first, below, values));
  if (isHeader === undefined) {
    throw invalidFile(
      path,
      `line ${first.line} (${first.cells.slice(0, 4).map(show).join(', ')}) may be a header or data. Turn \`header\` on or off`,
    );
  }
  if (isHeader) {
    const cells = short ? ['', ...first.cells] : first.cells;
    if (cells.length >= width && extent(first) <= width)
      return { width, header: cells.slice(0, width), body };
    throw invalidFile(
      path,
      `line ${first.line} has ${first.cells.length} cells, but the rows below have ${width}. If it is not the header, set \`skipLines\` or \`delimiter\``,
    );
  }

  // Comments just above may be the header, and then rows whose names start with #.
  const above = sample.filter(({ line, comment }) => comment && line < first.line);
  const isWords = (row: Row): boolean => !row.cells.some((cell) => values.kind(cell) === 'number');
  const commented = options.header === undefined ? above.findLast(isWords) : undefined;
  const header = commentedHeader(commented, width);
  notes.push(
    header
      ? `the header is the comment in line ${commented?.line}`
      : 'it has no header (see `header`)',
  );
  const start = header ? commented!.line : (plain[titles - 1]?.line ?? 0);
  return { width, header, body: sample.filter(({ line }) => line > start) };
}
