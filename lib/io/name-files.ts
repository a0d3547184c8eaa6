import { existsSync } from 'node:fs';
import type { Annotations } from '../matrix/annotations.js';
import type { Data } from '../matrix/backed.js';
import { invalidFile } from './files.js';
import type { Request } from './reader.js';
import { withSource } from './source.js';
import { nameOfCell, splitLine, splitRecord } from './table/cells.js';
import { distinctKeys } from './table/columns.js';
import { Values } from './table/values.js';
import { inUtf8, textLines } from './text.js';

// Names for the formats that cannot hold any.

export interface NameFiles {
  rows?: string;
  cols?: string;
}

/** The cells of each line. Only if there are too many lines for `size` may a quote span several. */
export async function readNameRows(
  path: string,
  size: number,
  { options, notes }: Pick<Request, 'options' | 'notes'>,
): Promise<string[][]> {
  const lines = await withSource(path, async (source) => {
    const batches: string[][] = [];
    for await (const batch of textLines(await inUtf8(source, options.encoding), notes))
      batches.push(batch);
    return batches.flat();
  });
  while (lines.length > size && lines.at(-1)?.trim() === '') lines.pop();
  const delimiter = /\.csv(\.gz)?$/i.test(path) ? ',' : '\t';
  if (lines.length <= size + 1) return lines.map((line) => splitLine(line, delimiter));
  const rows: string[][] = [];
  let open: string[] = [];
  for (const line of lines) {
    open.push(line);
    const record = open.join('\n');
    const cells = open.length > 100 ? splitLine(record, delimiter) : splitRecord(record, delimiter);
    if (!cells) continue;
    rows.push(cells);
    open = [];
  }
  return rows;
}

/** rows.tsv for matrix.mtx.gz, test_rows.tsv for test_matrix.npy, and counts.rows.tsv for counts.mtx. */
export function nameFilePaths(matrixPath: string): Required<NameFiles> | undefined {
  const [, stem, matrix] = /^(.*?)(matrix)?\.(mtx|npy)(\.gz)?$/is.exec(matrixPath) ?? [];
  const prefix = matrix ? stem : `${stem}.`;
  return stem === undefined ? undefined : { rows: `${prefix}rows.tsv`, cols: `${prefix}cols.tsv` };
}

export function nameFilesBeside(matrixPath: string): NameFiles {
  return Object.fromEntries(
    Object.entries(nameFilePaths(matrixPath) ?? {}).filter(([, path]) => existsSync(path)),
  );
}

/** Below a header, the further columns are annotations. */
function annotationsIn([header = [], ...rows]: string[][]): Annotations {
  const positions = [...header.keys()].slice(1);
  const keys = distinctKeys(header.slice(1).map(nameOfCell), positions);
  const values = new Values('\t');
  return Object.fromEntries(
    positions.map((j, i) => [keys[i], values.annotations(rows.map((cells) => cells[j] ?? ''))]),
  );
}

/** A file of the wrong length is an error if the user `chose` it, and otherwise only noted. */
export async function addNames<D extends Data>(
  matrix: D,
  files: NameFiles,
  request: Request,
  chose: boolean,
): Promise<D> {
  const labelsFor = async (axis: 'rows' | 'cols') => {
    const path = files[axis];
    if (path === undefined) return {};
    const [count, noun] = [matrix[axis], axis === 'rows' ? 'row' : 'column'];
    const rows = await readNameRows(path, count, request);
    if (rows.length === count || rows.length === count + 1) {
      const headed = rows.length > count;
      request.notes.push(`${noun} names from ${path}${headed ? ', below its header' : ''}`);
      const names = rows.slice(headed ? 1 : 0).map(([name = '']) => nameOfCell(name));
      return {
        names,
        annotations: headed && rows[0]!.length > 1 ? annotationsIn(rows) : undefined,
      };
    }
    const mismatch = `it has ${rows.length} lines, but the matrix has ${count} ${noun}s`;
    if (chose) throw invalidFile(path, mismatch);
    request.notes.push(`${path} was not used: ${mismatch}`);
    return {};
  };
  const [rows, cols] = [await labelsFor('rows'), await labelsFor('cols')];
  return matrix.withNames({
    rowNames: rows.names,
    colNames: cols.names,
    rowAnnotations: rows.annotations,
    colAnnotations: cols.annotations,
  }) as D;
}
