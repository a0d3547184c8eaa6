import { NonnegError, show } from '../../errors.js';
import type { Annotations } from '../../matrix/annotations.js';
import { invalidFile } from '../files.js';
import { tableOptions } from '../read-options.js';
import type { Request, Stored } from '../reader.js';
import { RowCollector } from '../row-collector.js';
import type { Source } from '../source.js';
import { nameOfCell } from './cells.js';
import { assignRoles, distinctKeys, isFeatureCounts, isIdentifier, type Role } from './columns.js';
import { type Outline, outline } from './header.js';
import { isLongForm, LongForm } from './long-form.js';
import { openRows, type Row, type Rows } from './rows.js';
import { isNumber, TOTAL, Values } from './values.js';

// Delimited text as a matrix: CSV, TSV, R's write.table, featureCounts, GEO, GCT and long form.

const DELIMITERS: Record<string, string> = {
  '\t': 'tabs',
  ',': 'commas',
  ';': 'semicolons',
  ' ': 'spaces',
};

/** Rows of the right width, and their cells as numbers. */
class Table {
  readonly request: Request;
  readonly values: Values;
  readonly outline: Outline;
  readonly roles: Role[];
  readonly #rest: Rows['rest'];

  constructor({ delimiter, sample, rest }: Rows, request: Request) {
    const { decimal, naValues } = request.options;
    this.request = request;
    this.#rest = rest;
    this.values = new Values(delimiter, decimal, naValues);
    this.outline = outline(sample, this.values, request, true);
    this.roles = assignRoles(this.outline, this.values, request);
    const numeric = this.columns('values');
    for (const { cells, comment } of this.outline.body) {
      if (!comment) for (const j of numeric) this.values.learnFrom(cells[j] ?? '');
    }
  }

  columns(...roles: Role[]): number[] {
    return [...this.roles.keys()].filter((j) => roles.includes(this.roles[j]!));
  }

  async forEachRow(use: (row: Row) => void): Promise<void> {
    const { width } = this.outline;
    const { path, notes } = this.request;
    const spacers = this.columns('empty');
    let marked = 0;
    const take = (row: Row): void => {
      const { cells, line } = row;
      const fits =
        cells.length === width || (cells.length > width && !cells.slice(width).some(Boolean));
      if (row.comment) {
        const isName = this.roles[0] === 'names' && /^#\S/.test(cells[0]!);
        if (!fits || !isName || !cells.slice(1).some(isNumber)) return;
        if (marked++ === 0)
          notes.push(`line ${line} starts with #, but is a full row, and was read as one`);
      }
      if (!fits) {
        const cause =
          cells.length < width
            ? 'The file may be truncated, or end with a note that needs a # before it'
            : 'Quote any cell that holds the delimiter, or set `delimiter`';
        throw invalidFile(
          path,
          `line ${line} has ${cells.length} cells, but the table has ${width}. ${cause}`,
        );
      }
      const stray = spacers.find((j) => cells[j]);
      if (stray !== undefined)
        throw this.fault(row, stray, 'in a column that was empty. Give the column a name');
      use(row);
    };
    this.outline.body.forEach(take);
    for await (const batch of this.#rest) batch.forEach(take);
  }

  number(row: Row, j: number): number {
    const cell = row.cells[j]!;
    const value = this.values.number(cell);
    if (value !== undefined) return value;
    if (!isNumber(cell)) {
      const remedies =
        'If that marks a missing value, add it to `naValues`. If the column is not data, add it to `annotationColumns`';
      const early =
        row.line === this.outline.body[0]?.line
          ? '. If the line is part of the header, set `skipLines`'
          : '';
      throw this.fault(row, j, `where a number belongs. ${remedies}${early}`);
    }
    const { decimal } = this.values;
    const problem = decimal
      ? `but the table's decimal mark is the ${decimal}`
      : 'whose mark may stand before decimals or thousands';
    throw this.fault(row, j, `${problem}. Set \`decimal\` to 'point' or 'comma'`);
  }

  fault({ line, cells }: Row, j: number, problem: string): NonnegError {
    const name = this.outline.header?.[j];
    const place = `line ${line}, column ${j + 1}${name ? ` (${show(name)})` : ''}`;
    return invalidFile(this.request.path, `${place} has ${show(cells[j])} ${problem}`);
  }
}

/** The columns, with those first that would be the row, the column and the value of a long table. */
function longColumns(table: Table): number[] {
  const { header } = table.outline;
  const all = table.columns('names', 'values', 'annotation');
  // R and pandas put a column of line numbers first.
  const used = all.length > 3 && header?.[all[0]!] === '' ? all.slice(1) : all;
  const [numeric, texts] = [
    table.columns('values'),
    used.filter((j) => table.roles[j] !== 'values'),
  ];
  const keys = texts.length === 2 ? texts : texts.filter((j) => isIdentifier(header?.[j] ?? ''));
  return numeric.length === 1 && keys.length === 2 ? [...keys, ...numeric] : used;
}

async function readLong(table: Table, [i, j, value]: number[]): Promise<Omit<Stored, 'format'>> {
  const { header } = table.outline;
  const long = new LongForm(table.request, header && [header[i!]!, header[j!]!]);
  await table.forEachRow((row) => {
    const [first = '', second = ''] = [row.cells[i!], row.cells[j!]];
    if (first !== '' && second !== '') return long.add(first, second, table.number(row, value!));
    if (!TOTAL.test(first + second))
      throw table.fault(row, first === '' ? i! : j!, 'where a name belongs');
    table.request.notes.push(`left out line ${row.line}, which is a total`);
  });
  return long.finish();
}

async function readWide(table: Table): Promise<Pick<Stored, 'matrix'>> {
  const { path, notes } = table.request;
  const { header, body } = table.outline;
  const [numeric, described, [nameColumn]] = [
    table.columns('values'),
    table.columns('annotation'),
    table.columns('names'),
  ];
  if (body.length === 0) throw invalidFile(path, 'it has a header, but no rows of numbers');
  if (numeric.length === 0) {
    throw new NonnegError(
      'UNSUPPORTED_FORMAT',
      `Cannot read ${path}: its format is not a table of numbers. Line ${body[0]!.line} starts with ` +
        `${show(body[0]!.cells[0])}. If it is a table, set \`delimiter\`. Raw text goes in a folder, or in JSON Lines.`,
    );
  }
  const collector = new RowCollector(path, numeric.length);
  const numbers = new Float64Array(numeric.length);
  const sums = new Float64Array(numeric.length);
  const rowNames: string[] = [];
  const texts = described.map((): string[] => []);
  await table.forEachRow((row) => {
    for (let j = 0; j < numeric.length; j++) numbers[j] = table.number(row, numeric[j]!);
    const isSum = (sum: number, j: number): boolean =>
      Math.abs((numbers[j] || 0) - sum) <= 1e-6 * Math.abs(sum);
    if (collector.rows > 1 && TOTAL.test(row.cells[nameColumn ?? -1] ?? '') && sums.every(isSum)) {
      notes.push(`left out line ${row.line}, which is the sum of the rows above it`);
      return;
    }
    for (let j = 0; j < sums.length; j++) sums[j]! += numbers[j] || 0;
    collector.add(numbers);
    if (nameColumn !== undefined) rowNames.push(nameOfCell(row.cells[nameColumn]!));
    for (const [i, j] of described.entries()) texts[i]!.push(Buffer.from(row.cells[j]!).toString());
  });

  const keys = distinctKeys(
    described.map((j) => header && nameOfCell(header[j]!)),
    described,
  );
  const colNames = header && numeric.map((j) => nameOfCell(header[j]!));
  if (keys.length > 0)
    notes.push(
      `kept as annotations: ${keys.slice(0, 12).map(show).join(', ')}${keys.length > 12 ? ', …' : ''}`,
    );
  const total = [rowNames.at(-1), colNames?.at(-1)].find((name) => TOTAL.test(name ?? ''));
  if (total) notes.push(`${show(total)} looks like a sum of the others, but was read as data`);
  const matrix = (await collector.finish()).withNames({
    rowNames: nameColumn === undefined ? undefined : rowNames,
    colNames,
    rowAnnotations: Object.fromEntries(
      keys.map((key, i) => [key, table.values.annotations(texts[i]!)]),
    ),
  });
  return { matrix };
}

/** The lines of a GEO series matrix that give one fact for each sample. */
function geoAnnotations(sample: Row[], values: Values, samples: number): Annotations {
  const rows = sample.filter(
    ({ cells }) => cells[0]!.startsWith('!Sample_') && cells.length === samples + 1,
  );
  const keys = distinctKeys(
    rows.map(({ cells }) => cells[0]!.slice('!Sample_'.length)),
    [...rows.keys()],
  );
  return Object.fromEntries(
    rows.map(({ cells }, i) => [keys[i], values.annotations(cells.slice(1))]),
  );
}

export async function readTable(source: Source, request: Request): Promise<Stored> {
  const { options, notes } = request;
  // GCT starts with its version and its shape.
  const isGct = /^#1\.2\s*\n\d+\t\d+\s*\n/.test(source.head.toString('latin1', 0, 4096));
  const settled = isGct
    ? { ...request, options: { skipLines: 2, annotationColumns: ['2'], ...options } }
    : request;
  const rows = await openRows(source, settled, true);
  const table = new Table(rows, settled);
  const { header, body } = table.outline;
  const describe = (kind: string) => ({
    format: `${kind}, separated by ${DELIMITERS[rows.delimiter] ?? show(rows.delimiter)}${table.values.decimal === 'comma' ? ', with decimal commas' : ''}`,
    takes: Object.keys(tableOptions),
  });

  const triple = longColumns(table);
  const isNumeric = (j: number): boolean => table.roles[j] === 'values';
  const repeats = (): boolean =>
    triple
      .slice(0, 2)
      .some((j) => new Set(body.map(({ cells }) => cells[j])).size < 0.9 * body.length);
  if (
    isLongForm(request, header && triple.map((j) => header[j]!), triple.map(isNumeric), repeats)
  ) {
    if (table.columns('names', 'values', 'annotation').length > 3) {
      notes.push(
        `used only columns ${triple
          .slice(0, 3)
          .map((j) => j + 1)
          .join(', ')}`,
      );
    }
    return { ...(await readLong(table, triple)), ...describe('long table') };
  }

  const { matrix } = await readWide(table);
  if (rows.sample.some(({ cells }) => cells[0] === '!series_matrix_table_begin')) {
    const colAnnotations = geoAnnotations(rows.sample, table.values, matrix.cols);
    return {
      matrix: matrix.withNames({ colAnnotations }),
      samplesIn: 'columns',
      ...describe('GEO series matrix'),
    };
  }
  if (isGct || isFeatureCounts(header)) {
    return {
      matrix,
      samplesIn: 'columns',
      ...describe(isGct ? 'GCT table' : 'featureCounts table'),
    };
  }
  const hasGenesInRows =
    /^gene/i.test(header?.[0] ?? '') || /^(GSM\d+|[ACGT]{12,})/.test(matrix.colNames?.[0] ?? '');
  if (hasGenesInRows && !options.samplesIn) {
    notes.push(
      "taken as stored, but its samples may be in columns. If so, set `samplesIn` to 'columns'",
    );
  }
  return { matrix, ...describe('table') };
}
