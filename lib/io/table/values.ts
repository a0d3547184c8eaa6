import type { Annotation } from '../../matrix/annotations.js';
import { nameOfCell } from './cells.js';

// What a cell means.

export type Decimal = 'point' | 'comma';

/** The name of a row that sums the others. */
export const TOTAL = /^(grand )?(totals?|sum):?$/i;

const MISSING = [
  '',
  'NA',
  'N/A',
  'n/a',
  '#N/A',
  '<NA>',
  'NaN',
  'nan',
  'NAN',
  '-nan',
  'NULL',
  'null',
];
/** Missing among numbers, but a label in a column that has none. */
const MISSING_NUMBER = /^(na|none)$/i;
const PLAIN = /^[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?$/;
const INFINITE = /^[+-]?inf(inity)?$/i;
const GROUPED = {
  point: /^[+-]?[1-9]\d{0,2}([,'’\s]\d{3})+(\.\d*)?$/,
  comma: /^[+-]?[1-9]\d{0,2}([.'’\s]\d{3})+(,\d*)?$/,
};
const DECORATED = /^([<>~$€£¥]\s*-?[\d.,]+|-?[\d.,]+\s*[%$€£¥])$/;

function parse(cell: string, decimal: Decimal): number | undefined {
  if (PLAIN.test(cell) && (decimal === 'point' || !cell.includes('.'))) return Number(cell);
  if (INFINITE.test(cell)) return cell[0] === '-' ? -Infinity : Infinity;
  let text = cell
    .trim()
    .replace('\u2212', '-')
    .replace(/[\uff0b-\uff19]/g, (wide) => wide.normalize('NFKC'));
  if (GROUPED[decimal].test(text))
    text = text.replace(decimal === 'point' ? /[,'’\s]/g : /[.'’\s]/g, '');
  if (decimal === 'comma') text = text.includes('.') ? '' : text.replace(',', '.');
  return PLAIN.test(text) ? Number(text) : undefined;
}

/** Whether it is a number with either decimal mark. */
export function isNumber(cell: string): boolean {
  return (parse(cell, 'point') ?? parse(cell, 'comma')) !== undefined;
}

/** The mark that a cell can only be read with. '1,234' has none. */
function markIn(cell: string): Decimal | undefined {
  if (!/[.,]/.test(cell)) return undefined;
  const [point, comma] = [parse(cell, 'point'), parse(cell, 'comma')];
  if ((point === undefined) === (comma === undefined)) return undefined;
  return point === undefined ? 'comma' : 'point';
}

/** 'blank' says nothing about its column. 'decorated' is a number with a unit or a bound. */
export type CellKind = 'blank' | 'number' | 'decorated' | 'missingWord' | 'text';

export class Values {
  decimal: Decimal | undefined;
  readonly #missing: Set<string>;
  /** Where 1.234 or 1,234 has decimals by convention, if nothing else in the file tells. */
  readonly #usualMark: string;

  constructor(delimiter: string, decimal?: Decimal, naValues: readonly string[] = []) {
    this.decimal = decimal;
    this.#missing = new Set([...MISSING, ...naValues]);
    this.#usualMark = delimiter === ';' ? ',' : '.';
  }

  isMissing(cell: string): boolean {
    return this.#missing.has(cell);
  }

  kind(cell: string): CellKind {
    if (this.#missing.has(cell)) return 'blank';
    if (isNumber(cell)) return 'number';
    if (MISSING_NUMBER.test(cell)) return 'missingWord';
    return DECORATED.test(cell) ? 'decorated' : 'text';
  }

  /** Takes the decimal mark from the first cell that shows it. */
  learnFrom(cell: string): void {
    this.decimal ??= markIn(cell);
  }

  /** NaN if it is missing, and undefined if it is not a number or could be two. */
  number(cell: string): number | undefined {
    if (this.#missing.has(cell)) return Number.NaN;
    if (cell.length === 1 && cell >= '0' && cell <= '9') return cell.charCodeAt(0) - 48;
    if (this.decimal === undefined && /[.,]/.test(cell)) {
      const usual = this.#usualMark === '.' ? 'point' : 'comma';
      this.decimal = markIn(cell) ?? (cell.includes(this.#usualMark) ? usual : undefined);
      if (this.decimal === undefined) return undefined;
    }
    return (
      parse(cell, this.decimal ?? 'point') ?? (MISSING_NUMBER.test(cell) ? Number.NaN : undefined)
    );
  }

  /** Numbers if all are, and none is a code such as 007. */
  annotations(cells: readonly string[]): Annotation[] {
    const known = (cell: string): boolean => !this.#missing.has(cell);
    const decimal = this.decimal ?? (this.#usualMark === ',' ? 'comma' : 'point');
    const numberIn = (cell: string): number | undefined =>
      /^0\d|^\d{16,}$/.test(cell) ? undefined : parse(cell, decimal);
    const numeric = cells.every((cell) => !known(cell) || numberIn(cell) !== undefined);
    return cells.map((cell) =>
      known(cell) ? (numeric ? numberIn(cell)! : nameOfCell(cell)) : null,
    );
  }
}
