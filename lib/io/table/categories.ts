import { show } from '../../errors.js';
import type { Annotations } from '../../matrix/annotations.js';
import { OneHotBuilder } from '../../matrix/categories.js';
import { invalidFile } from '../files.js';
import type { Request, Stored } from '../reader.js';
import type { Source } from '../source.js';
import { isRecord, outlineOfCategories, rolesOfCategories } from './category-layout.js';
import { nameOfCell } from './cells.js';
import { distinctKeys, type Role } from './columns.js';
import { openRows, type Row, type Rows } from './rows.js';
import { TOTAL, Values } from './values.js';

// A table whose every cell is a category, as a one-hot matrix.

const MISSING_MARKS = ['?', '#DIV/0!', '#VALUE!', '#REF!', '#NAME?', '#NUM!', '#NULL!'];
const TAKES = [
  'categorical',
  'delimiter',
  'skipLines',
  'header',
  'nameColumn',
  'annotationColumns',
  'naValues',
];

/** With each column as a row, whose `line` is its number. */
async function turned({ delimiter, sample, rest }: Rows, path: string): Promise<Rows> {
  const batches = [sample];
  for await (const batch of rest) batches.push(batch);
  const rows = batches.flat().filter((row) => isRecord(row, 2));
  const width = rows[0]?.cells.length ?? 0;
  const ragged = rows.find(({ cells }) => cells.length !== width);
  if (ragged) throw raggedRow(path, ragged, width);
  const columns = Array.from({ length: width }, (_, j) => ({
    line: j + 1,
    cells: rows.map(({ cells }) => cells[j]!),
    comment: false,
  }));
  return { delimiter, sample: columns, rest };
}

function raggedRow(path: string, { line, cells }: Row, width: number): Error {
  const remedy =
    cells.length < width
      ? 'Give a missing value an empty cell or NA, and start a note with #'
      : 'Quote any cell that holds the delimiter, or set `delimiter`';
  return invalidFile(
    path,
    `line ${line} has ${cells.length} cells, but the table has ${width}. ${remedy}`,
  );
}

/** Such levels stay apart, since only the user knows whether they mean the same. */
function noteLookalikes(colNames: readonly string[], notes: string[]): void {
  const seen = new Map<string, string>();
  const pairs = colNames.flatMap((name) => {
    const key = name.normalize('NFKC').toLowerCase().replace(/\.0*$/, '');
    const other = seen.get(key);
    seen.set(key, name);
    return other === undefined ? [] : [`${show(other)} and ${show(name)}`];
  });
  if (pairs.length > 0)
    notes.push(`these are read as different levels: ${pairs.slice(0, 5).join('; ')}`);
}

export async function readCategories(source: Source, request: Request): Promise<Stored> {
  const { path, options, notes } = request;
  const inColumns = options.samplesIn === 'columns';
  const opened = await openRows(source, request, false);
  const { delimiter, sample, rest } = inColumns ? await turned(opened, path) : opened;
  const values = new Values(delimiter, undefined, [...MISSING_MARKS, ...(options.naValues ?? [])]);
  const layout = outlineOfCategories(sample, values, request);
  const { header, width } = layout;
  const all = [...Array(width).keys()];
  const names = distinctKeys(
    all.map((j) => header && nameOfCell(header[j]!)),
    all,
  );
  const roles = rolesOfCategories(layout, names, values, request);
  const having = (role: Role): number[] => all.filter((j) => roles[j] === role);
  const [columns, described, [nameColumn]] = [
    having('values'),
    having('annotation'),
    having('names'),
  ];

  const builder = new OneHotBuilder(columns.map((j) => names[j]!));
  const rowNames: string[] = [];
  const descriptions: string[][] = described.map(() => []);
  let repeatedHeaders = 0;
  const take = (row: Row): void => {
    const { cells } = row;
    if (!isRecord(row, width)) return;
    if (cells.length < width || cells.slice(width).some(Boolean)) throw raggedRow(path, row, width);
    if (width > 1 && header?.every((name, j) => name === cells[j])) {
      repeatedHeaders++;
      return;
    }
    const name = nameColumn === undefined ? undefined : cells[nameColumn]!;
    if (rowNames.length > 1 && TOTAL.test(name ?? '')) {
      notes.push(`left out line ${row.line}, which is a total`);
      return;
    }
    if (name === '' && rowNames.length === 0)
      notes.push(
        `line ${row.line} has no name, and was read as a record. If it holds units, remove it`,
      );
    builder.add((variable) => {
      const cell = cells[columns[variable]!]!;
      return values.isMissing(cell) ? undefined : cell[0] === "'" ? nameOfCell(cell) : cell;
    });
    if (name !== undefined) rowNames.push(nameOfCell(name));
    for (const [i, j] of described.entries()) descriptions[i]!.push(cells[j]!);
  };
  layout.body.forEach(take);
  for await (const batch of rest) batch.forEach(take);

  const rowAnnotations: Annotations = Object.fromEntries(
    described.map((j, i) => [names[j], values.annotations(descriptions[i]!)]),
  );
  const matrix = builder.finish({
    rowNames: nameColumn === undefined ? undefined : rowNames,
    rowAnnotations,
  });
  if (matrix.rows === 0) throw invalidFile(path, 'it has a header, but no records');
  if (nameColumn !== undefined)
    notes.push(`column ${nameColumn + 1} names the rows (see \`nameColumn\`)`);
  if (described.length > 0)
    notes.push(`kept as annotations: ${described.map((j) => show(names[j])).join(', ')}`);
  if (repeatedHeaders > 0) notes.push(`left out ${repeatedHeaders} repeats of the header`);
  noteLookalikes(matrix.colNames ?? [], notes);
  notes.push(
    `${columns.length} categorical variables, from ${show(names[columns[0] ?? 0])}; an empty cell, NA or ? is missing`,
  );
  // A reader returns the matrix the way round that its file has it.
  return {
    matrix: inColumns ? matrix.transpose() : matrix,
    format: 'table of categories',
    takes: TAKES,
  };
}
