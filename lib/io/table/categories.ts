import { show } from '../../errors.js';
import type { Annotations } from '../../matrix/annotations.js';
import { OneHotBuilder } from '../../matrix/categories.js';
import { invalidFile } from '../files.js';
import type { Request, Stored } from '../reader.js';
import type { Source } from '../source.js';
import { nameOfCell } from './cells.js';
import { annotationIndices, distinctKeys, isIdentifier } from './columns.js';
import { type Outline, outline } from './header.js';
import { openRows, type Row } from './rows.js';
import { Values } from './values.js';

// A table whose every cell is a category, as a one-hot matrix.

const MISSING_MARKS = ['?'];

/** Where all is text, a first row is data if most of its cells come again below. */
function outlineOf(sample: Row[], values: Values, request: Request): Outline {
  const found = outline(sample, values, request, false);
  const { header, body } = found;
  if (!header || request.options.header !== undefined) return found;
  const recurring = header.filter((cell, j) => cell && body.some(({ cells }) => cells[j] === cell));
  if (2 * recurring.length <= header.length) return found;
  const options = { ...request.options, header: false };
  return outline(sample, values, { ...request, options }, false);
}

function namesRows({ header, body }: Outline, { options }: Request): boolean {
  const distinct = new Set(body.map(({ cells }) => cells[0])).size === body.length;
  const corner = header?.[0];
  const named = corner !== undefined && (corner === '' || isIdentifier(corner));
  return options.nameColumn ?? (distinct && (named || body.length >= 50));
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
  const { delimiter, sample, rest } = await openRows(source, request, false);
  const values = new Values(delimiter, undefined, [...MISSING_MARKS, ...(options.naValues ?? [])]);
  const layout = outlineOf(sample, values, request);
  const { header, width } = layout;
  const all = [...Array(width).keys()];
  const names = distinctKeys(
    all.map((j) => header && nameOfCell(header[j]!)),
    all,
  );
  const named = namesRows(layout, request);
  if (named) notes.push('its first column names the rows (see `nameColumn`)');
  const described = annotationIndices(request, names);
  const columns = all.filter((j) => !(named && j === 0) && !described.includes(j));

  const builder = new OneHotBuilder(columns.map((j) => names[j]!));
  const rowNames: string[] = [];
  const descriptions: string[][] = described.map(() => []);
  const take = ({ cells, line, comment }: Row): void => {
    if (comment && cells.length !== width) return;
    if (cells.length < width || cells.slice(width).some(Boolean)) {
      throw invalidFile(
        path,
        `line ${line} has ${cells.length} cells, but the table has ${width}. Give a missing value an empty cell, or NA`,
      );
    }
    builder.add((variable) => {
      const cell = cells[columns[variable]!]!;
      return values.isMissing(cell) ? undefined : cell[0] === "'" ? nameOfCell(cell) : cell;
    });
    if (named) rowNames.push(nameOfCell(cells[0]!));
    for (const [i, j] of described.entries()) descriptions[i]!.push(cells[j]!);
  };
  layout.body.forEach(take);
  for await (const batch of rest) batch.forEach(take);

  const rowAnnotations: Annotations = Object.fromEntries(
    described.map((j, i) => [names[j], values.annotations(descriptions[i]!)]),
  );
  notes.push(
    `${columns.length} categorical variables, from ${show(names[columns[0] ?? 0])}; an empty cell, NA or ? is missing`,
  );
  const matrix = builder.finish({ rowNames: named ? rowNames : undefined, rowAnnotations });
  noteLookalikes(matrix.colNames ?? [], notes);
  return {
    matrix,
    format: 'table of categories',
    takes: [
      'categorical',
      'delimiter',
      'skipLines',
      'header',
      'nameColumn',
      'annotationColumns',
      'naValues',
    ],
  };
}
