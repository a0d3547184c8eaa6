import { NonnegError } from '../errors.js';
import type { Matrix } from '../matrix/matrix.js';
import { checkOptions, type Given, oneOf, text } from '../options/option.js';
import { invalidFile } from './files.js';
import { isMatrixMarket, readMatrixMarket } from './matrix-market.js';
import { addNames } from './name-files.js';
import { isNpy, readNpy } from './npy.js';
import { withSource } from './source.js';

export const readOptions = {
  samplesIn: oneOf('Where the file has its samples. By default, in rows.', ['rows', 'columns']),
  rowNames: text("A file with a name for each of the file's rows, one to a line."),
  colNames: text("A file with a name for each of the file's columns, one to a line."),
};

export type ReadOptions = Given<typeof readOptions>;

/** A matrix, and how its file was understood. */
export interface Reading {
  matrix: Matrix;
  format: string;
  notes: string[];
}

const FORMATS = [
  { name: 'Matrix Market', matches: isMatrixMarket, read: readMatrixMarket },
  { name: 'NumPy .npy', matches: isNpy, read: readNpy },
];

export async function readWithNotes(path: string, given?: ReadOptions): Promise<Reading> {
  const options = checkOptions('read', readOptions, given);
  const notes: string[] = [];
  const { stored, format } = await withSource(path, async (source) => {
    if (source.head.length === 0) throw invalidFile(path, 'it is empty');
    const found = FORMATS.find(({ matches }) => matches(source.head));
    if (!found) {
      throw new NonnegError(
        'UNSUPPORTED_FORMAT',
        `The format of ${path} is not one that nonneg reads. Save it as Matrix Market or .npy.`,
      );
    }
    return {
      stored: await found.read(source),
      format: `${found.name}${source.gzipped ? ', gzipped' : ''}`,
    };
  });
  const named = await addNames(stored, path, options, notes);
  if (options.samplesIn !== 'columns') return { matrix: named, format, notes };
  return {
    matrix: named.transpose(),
    format,
    notes: [...notes, 'transposed: its samples are in columns'],
  };
}

/** Opens a file as samples × features. The format is told from its content. */
export async function read(path: string, options?: ReadOptions): Promise<Matrix> {
  return (await readWithNotes(path, options)).matrix;
}
