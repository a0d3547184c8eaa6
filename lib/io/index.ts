import type { Matrix, MatrixLike } from '../matrix/matrix.js';
import type { ReadOptions } from './read-options.js';
import type { WriteOptions } from './write.js';

// The readers and writers are loaded on first use, which keeps the package quick to import.

export type { ReadOptions, WriteOptions };

/**
 * Opens a file or a folder as samples × features. The format is told from its content, and '-' is
 * standard input.
 */
export async function read(path: string, options?: ReadOptions): Promise<Matrix> {
  const { readWithNotes } = await import('./read.js');
  return (await readWithNotes(path, options)).matrix;
}

/**
 * Writes a matrix in the format that the path's extension names, and returns the paths written. The
 * files appear whole or not at all.
 */
export async function write(
  path: string,
  data: MatrixLike,
  options?: WriteOptions,
): Promise<string[]> {
  const { writeMatrix } = await import('./write.js');
  return writeMatrix(path, data, options);
}
