import { existsSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import type { Matrix } from '../matrix/matrix.js';
import { invalidFile } from './files.js';
import { withSource } from './source.js';

// Names for the formats that cannot hold any.

async function readFirstColumn(path: string): Promise<string[]> {
  const bytes = await withSource(path, (source) => buffer(source.chunks));
  const lines = new TextDecoder().decode(bytes).split(/\r?\n/);
  while (lines.at(-1) === '') lines.pop();
  return lines.map((line) => line.split('\t', 1)[0]!);
}

/** rows.tsv beside matrix.mtx.gz, or test_rows.tsv beside test_matrix.npy. */
function sibling(matrixPath: string, axis: string): string | undefined {
  const prefix = /^(.*)matrix\.(mtx|npy)(\.gz)?$/.exec(basename(matrixPath))?.[1];
  const path = join(dirname(matrixPath), `${prefix}${axis}.tsv`);
  return prefix !== undefined && existsSync(path) ? path : undefined;
}

/** Takes names from the files given, or else from those beside the matrix, and notes which. */
export async function addNames(
  matrix: Matrix,
  matrixPath: string,
  given: { rowNames?: string; colNames?: string },
  notes: string[],
): Promise<Matrix> {
  const namesFor = async (
    axis: 'rows' | 'cols',
    chosen?: string,
  ): Promise<string[] | undefined> => {
    const path = chosen ?? sibling(matrixPath, axis);
    if (path === undefined) return undefined;
    const lines = await readFirstColumn(path);
    const [count, noun] = [matrix[axis], axis === 'rows' ? 'row' : 'column'];
    if (lines.length === count || lines.length === count + 1) {
      notes.push(`${noun} names from ${path}${lines.length > count ? ', below its header' : ''}`);
      return lines.slice(lines.length - count);
    }
    const mismatch = `it has ${lines.length} lines, but the matrix has ${count} ${noun}s`;
    if (chosen) throw invalidFile(path, mismatch);
    notes.push(`${path} was not used: ${mismatch}`);
    return undefined;
  };
  return matrix.withNames({
    rowNames: await namesFor('rows', given.rowNames),
    colNames: await namesFor('cols', given.colNames),
  });
}
