import { show } from '../../errors.js';
import { invalidFile } from '../files.js';
import type { Request } from '../reader.js';
import { nameOfCell } from './cells.js';
import { annotationIndices, isIdentifier, type Role } from './columns.js';
import { commentedHeader, type Outline, outline } from './header.js';
import type { Row } from './rows.js';
import type { Values } from './values.js';

// The header and the columns' roles in a table of categories, which has no numbers to go by. What
// tells them apart is that categories repeat, and names do not.

/** From this many rows on, a first column with no repeat holds names, whatever its heading. */
const MANY_ROWS = 50;
/** From this many columns on, a record is unlikely to count 1, 2, 3 or A, B, C by chance. */
const MANY_COLUMNS = 5;

function repeats(rows: Row[], j: number, values: Values): boolean {
  const known = rows.map(({ cells }) => cells[j] ?? '').filter((cell) => !values.isMissing(cell));
  return new Set(known).size < known.length;
}

/** Whether, in most columns that repeat themselves, the cell is missing or comes again below. */
function isLikeRecords(cells: string[], below: Row[], values: Values): boolean {
  const telling = [...cells.keys()].filter((j) => cells[j] !== '' && repeats(below, j, values));
  const columns = telling.length > 0 ? telling : [...cells.keys()].filter((j) => cells[j] !== '');
  const alike = columns.filter(
    (j) => values.isMissing(cells[j]!) || below.some((row) => row.cells[j] === cells[j]),
  );
  return 2 * alike.length > columns.length;
}

function counts(cells: string[]): boolean {
  const labels = cells[0] === '' ? cells.slice(1) : cells;
  const place = (cell: string): number => (/^[a-z]$/i.test(cell) ? cell.charCodeAt(0) : +cell);
  const [first = ''] = labels;
  return (
    labels.length > 2 &&
    /^[01a]$/i.test(first) &&
    labels.every((cell, j) => place(cell) === place(first) + j)
  );
}

/** A line such as "#ff0000,round" is a record, and "# a note,," is not. */
export function isRecord({ comment, cells }: Row, width: number): boolean {
  if (!comment) return true;
  return cells.length >= width && !/^#\s/.test(cells[0]!) && cells.slice(1).some(Boolean);
}

export function outlineOfCategories(sample: Row[], values: Values, request: Request): Outline {
  const { path, options, notes, variables = [] } = request;
  const found = outline(sample, values, request, false);
  const { header, width } = found;
  if (!header || options.header !== undefined) return found;
  if (header.some((cell) => variables.includes(nameOfCell(cell)))) return found;
  // Files that were joined repeat their header, which does not make it a record.
  const differs = ({ cells }: Row): boolean => header.some((cell, j) => cell !== cells[j]);
  const below = found.body.filter((row) => isRecord(row, width) && (width === 1 || differs(row)));
  if (!isLikeRecords(header, below, values)) return found;

  const at = sample.length - found.body.length - 1;
  const above = sample[at - 1];
  const commented = above?.comment ? commentedHeader(above, width) : undefined;
  if (commented && !isLikeRecords(commented, below, values)) {
    notes.push(`the header is the comment in line ${above?.line}`);
    return { width, header: commented, body: sample.slice(at) };
  }
  if (counts(header)) {
    if (width >= MANY_COLUMNS || header[0] === '') return found;
    throw invalidFile(
      path,
      `line ${sample[at]?.line} (${header.map(show).join(', ')}) may be a header or data. Turn \`header\` on or off`,
    );
  }
  notes.push('it has no header (see `header`)');
  return { width, body: sample.slice(commented ? at - 1 : at) };
}

/** `names` are the columns', with made-up ones where the header has none. */
export function rolesOfCategories(
  { header, body, width }: Outline,
  names: readonly string[],
  values: Values,
  request: Request,
): Role[] {
  const { options, variables = [] } = request;
  const rows = body.filter((row) => isRecord(row, width));
  const filled = (j: number): number => rows.filter(({ cells }) => cells[j]).length;
  // A few new records need not repeat a variable that their model knows.
  const isUnique = (j: number): boolean =>
    !variables.includes(names[j]!) && !repeats(rows, j, values);
  const isKey = (j: number): boolean => isIdentifier(header?.[j] ?? '') && isUnique(j);
  const roles = names.map((_, j): Role => (isKey(j) ? 'annotation' : 'values'));
  const first = Math.max(
    names.findIndex((_, j) => header?.[j] || filled(j) > 0),
    0,
  );
  const unheaded = isUnique(first) && (header?.[first] === '' || filled(first) >= MANY_ROWS);
  roles[first] = (options.nameColumn ?? (isKey(first) || unheaded)) ? 'names' : 'values';
  if (options.nameColumn === undefined && !roles.includes('names') && roles.includes('annotation'))
    roles[roles.indexOf('annotation')] = 'names';
  for (const j of annotationIndices(request, names)) roles[j] = 'annotation';
  return roles;
}
