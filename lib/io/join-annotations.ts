import { show } from '../errors.js';
import { type Annotations, pickAnnotations } from '../matrix/annotations.js';
import type { Data } from '../matrix/backed.js';
import { invalidOption } from '../options/option.js';
import { invalidFile } from './files.js';
import { refuseForeign } from './foreign.js';
import type { Request } from './reader.js';
import { withSource } from './source.js';
import { nameOfCell } from './table/cells.js';
import { distinctKeys } from './table/columns.js';
import { outline } from './table/header.js';
import { openRows } from './table/rows.js';
import { Values } from './table/values.js';
import { inUtf8 } from './text.js';

interface TextTable {
  header: string[];
  rows: string[][];
  values: Values;
}

function readTextTable(path: string, { options, notes }: Request): Promise<TextTable> {
  const request = { path, options: {}, notes };
  return withSource(path, async (raw) => {
    refuseForeign(path, raw.head);
    const source = await inUtf8(raw, options.encoding);
    if (source.head.includes(0))
      throw invalidFile(path, 'annotations must be a text table. Export it as CSV');
    const { delimiter, sample, rest } = await openRows(source, request, false);
    const values = new Values(delimiter);
    const { header = [], body, width } = outline(sample, values, request, false);
    const batches = [body];
    for await (const batch of rest) batches.push(batch);
    const rows = batches.flat().filter(({ comment, cells }) => !comment || cells.length === width);
    const wide = rows.find(({ cells }) => cells.slice(width).some(Boolean));
    if (wide)
      throw invalidFile(
        path,
        `line ${wide.line} has ${wide.cells.length} cells, but the table has ${width}`,
      );
    return { header, rows: rows.map(({ cells }) => cells), values };
  });
}

/** For each name, its row of the table or -1. */
function matchRows(
  path: string,
  names: readonly string[],
  rows: string[][],
  key: number,
): number[] {
  const keys = rows.map((cells) => nameOfCell(cells[key] ?? ''));
  if (keys.length === names.length && keys.every((name, i) => name === names[i]))
    return [...keys.keys()];
  const wanted = new Set(names);
  const rowOf = new Map<string, number>();
  for (const [i, name] of keys.entries()) {
    const earlier = rows[rowOf.get(name) ?? -1];
    if (earlier && wanted.has(name) && earlier.join('\t') !== rows[i]!.join('\t')) {
      throw invalidFile(path, `it has two different rows for the sample ${show(name)}`);
    }
    rowOf.set(name, i);
  }
  return names.map((name) => rowOf.get(name) ?? -1);
}

/** Adds the columns of a table. The one that has most of the samples' names is the key. */
export async function joinAnnotations(matrix: Data, path: string, request: Request): Promise<Data> {
  const names = matrix.rowNames;
  if (!names) {
    throw invalidOption(
      '`annotations` are joined by name, but the samples have none. Give `rowNames` too.',
    );
  }
  const { header, rows, values } = await readTextTable(path, request);
  const wanted = new Set(names);
  const hits = header.map(
    (_, j) =>
      new Set(rows.map((cells) => nameOfCell(cells[j] ?? '')).filter((name) => wanted.has(name)))
        .size,
  );
  const key = hits.indexOf(Math.max(...hits));
  if (!hits[key]) {
    throw invalidFile(
      path,
      `none of its columns holds the samples' names, such as ${show(names[0])}. If those are features, set \`samplesIn\``,
    );
  }
  const headless = wanted.has(header[key]!) && !rows.some((cells) => cells[key] === header[key]);
  if (headless) rows.unshift(header);

  const others = [...header.keys()].filter((j) => j !== key);
  const keys = distinctKeys(
    others.map((j) => (headless ? undefined : nameOfCell(header[j]!))),
    others,
  );
  const columns: Annotations = Object.fromEntries(
    others.map((j, i) => [keys[i], values.annotations(rows.map((cells) => cells[j] ?? ''))]),
  );
  const matches = matchRows(path, names, rows, key);
  const found = matches.filter((row) => row >= 0).length;
  request.notes.push(`annotations for ${found} of ${names.length} samples from ${path}`);
  const replaced = keys.filter((name) => Object.hasOwn(matrix.rowAnnotations ?? {}, name));
  if (replaced.length > 0) request.notes.push(`they replace ${replaced.map(show).join(', ')}`);
  return matrix.withNames({
    rowAnnotations: { ...matrix.rowAnnotations, ...pickAnnotations(columns, matches) },
  });
}
