import { readFile } from 'node:fs/promises';
import { unzipSync, zipSync } from 'fflate';
import { NonnegError } from '../errors.js';
import { accessError, checkPath, invalidFile, truncatedFile } from './files.js';
import { MAX_INFLATION } from './source.js';

// Zip archives that fit in memory.

const MAX_ARCHIVE_BYTES = 2 ** 31 - 2 ** 20;
const FIXED_DATE = new Date(2000, 0, 1);

/** Stored without compression, which gains little on floating-point numbers. */
export function zipped(members: Record<string, Uint8Array>): Uint8Array {
  const size = Object.values(members).reduce((total, bytes) => total + bytes.length, 0);
  if (size > MAX_ARCHIVE_BYTES) {
    throw new NonnegError(
      'UNSUPPORTED_FORMAT',
      `The archive would hold ${size} bytes, but the limit is 2 GiB.`,
    );
  }
  return zipSync(members, { level: 0, mtime: FIXED_DATE });
}

export async function readZip(path: string): Promise<Record<string, Uint8Array | undefined>> {
  checkPath(path);
  const bytes = await readFile(path).catch((error: NodeJS.ErrnoException) => {
    if (error.code === 'ERR_FS_FILE_TOO_LARGE') throw invalidFile(path, 'it is larger than 2 GiB');
    throw accessError('read', path, error);
  });
  if (bytes.toString('latin1', 0, 2) !== 'PK') {
    throw new NonnegError(
      'UNSUPPORTED_FORMAT',
      `${path} is not a .npz file: it is not a zip archive.`,
    );
  }
  let claimed = 0;
  const filter = ({ originalSize }: { originalSize: number }): boolean => {
    claimed += originalSize;
    if (claimed <= Math.min(bytes.length * MAX_INFLATION, MAX_ARCHIVE_BYTES)) return true;
    throw invalidFile(path, `its members claim ${claimed} bytes, more than it can hold`);
  };
  try {
    return unzipSync(bytes, { filter });
  } catch (error) {
    throw error instanceof NonnegError
      ? error
      : truncatedFile(path, 'its zip directory cannot be read');
  }
}
