import { randomBytes } from 'node:crypto';
import { closeSync, existsSync, openSync, statfsSync, unlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { accessError } from './files.js';

const TMPFS = 0x01021994;

/** Many systems keep /tmp in memory, which is what backed data is short of. */
function defaultFolder(): string {
  const inMemory = !process.env.TMPDIR && statfsSync(tmpdir()).type === TMPFS;
  return inMemory && existsSync('/var/tmp') ? '/var/tmp' : tmpdir();
}

export function scratchError(cause: unknown, folder?: string): unknown {
  return accessError(
    'write',
    `a temporary file in ${folder ?? 'the default `cacheFolder`'}`,
    cause,
  );
}

/** The descriptor of a file without a name, which is freed however the process ends. */
export function openScratch(folder?: string): number {
  try {
    const path = join(folder ?? defaultFolder(), `nonneg-${randomBytes(8).toString('hex')}`);
    const file = openSync(path, 'wx+', 0o600);
    try {
      unlinkSync(path);
    } catch (error) {
      closeSync(file);
      throw error;
    }
    return file;
  } catch (error) {
    throw scratchError(error, folder);
  }
}
