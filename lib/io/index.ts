import type { BackedMatrix, Data, DataLike } from '../matrix/backed.js';
import type { Matrix } from '../matrix/matrix.js';
import type { ReadOptions } from './read-options.js';
import type { WriteOptions } from './write.js';

// The readers and writers are loaded on first use, which keeps the package quick to import.

export type { ReadOptions, WriteOptions };

/**
 * Opens a file or a folder as samples × features. The format is told from its content, and '-' is
 * standard input.
 */
export function read(path: string, options?: ReadOptions & { backed?: false }): Promise<Matrix>;
/** Opens an .h5ad or .zarr file, and leaves its values on disk. */
export function read(path: string, options: ReadOptions & { backed: true }): Promise<BackedMatrix>;
export function read(path: string, options?: ReadOptions): Promise<Data>;
export async function read(path: string, options?: ReadOptions): Promise<Data> {
  const { readWithNotes } = await import('./read.js');
  return (await readWithNotes(path, options)).matrix;
}

/**
 * Writes a matrix in the format that the path's extension names, and returns the paths written. The
 * files appear whole or not at all.
 */
export async function write(
  path: string,
  data: DataLike,
  options?: WriteOptions,
): Promise<string[]> {
  const { writeMatrix } = await import('./write.js');
  return writeMatrix(path, data, options);
}
