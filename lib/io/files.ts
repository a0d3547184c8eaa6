import { randomBytes } from 'node:crypto';
import { access, constants, lstat, mkdir, open, readdir, rename, rm } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { NonnegError, show } from '../errors.js';

const REASONS: Record<string, string> = {
  ENOENT: 'no such file or folder',
  EACCES: 'permission denied',
  EISDIR: 'it is a folder',
  ENOTDIR: 'part of the path is not a folder',
  EEXIST: 'a file of that name is in the way',
  ENOSPC: 'the disk is full',
  EDQUOT: 'the disk quota is used up',
  EFBIG: 'it would exceed the limit on the size of a file',
  EROFS: 'the file system is read-only',
};

/** Words a system error. Any other error is returned as it is. */
export function accessError(action: 'read' | 'write', path: string, cause: unknown): unknown {
  const { code, syscall, message } = cause as NodeJS.ErrnoException;
  if (syscall === undefined || code === undefined) return cause;
  return new NonnegError('FILE_ACCESS', `Cannot ${action} ${path}: ${REASONS[code] ?? message}.`, {
    cause,
  });
}

export function invalidFile(path: string, reason: string): NonnegError {
  return new NonnegError('INVALID_FILE', `Cannot use ${path}: ${reason}.`);
}

export function unsupported(path: string, reason: string): NonnegError {
  return new NonnegError('UNSUPPORTED_FORMAT', `Cannot read ${path}: ${reason}.`);
}

export function truncatedFile(path: string, evidence: string): NonnegError {
  return invalidFile(path, `${evidence}, so it seems truncated. Copy or download it again`);
}

export function checkPath(path: unknown): void {
  if (typeof path === 'string' && path !== '' && !path.includes('\0')) return;
  throw new NonnegError('INVALID_OPTION', `Expected the path of a file, but got ${show(path)}.`);
}

export type Content = Iterable<Uint8Array | string> | AsyncIterable<Uint8Array | string>;
/** A file's bytes, or a function that writes them to the empty file it is given. */
export type Output = Content | ((file: string) => Promise<unknown>);

export async function refuseExisting(paths: Iterable<string>): Promise<void> {
  for (const path of paths) {
    if (!(await lstat(path).catch(() => undefined))) continue;
    throw new NonnegError('FILE_EXISTS', `${path} exists already. Give \`force\` to replace it.`);
  }
}

/** Fails if the file could not be written. Removes what a process that was killed left of it. */
export async function prepareToWrite(path: string): Promise<void> {
  const [folder, prefix] = [dirname(path), `.${basename(path)}.`];
  try {
    await mkdir(folder, { recursive: true });
    await access(folder, constants.W_OK);
    for (const name of await readdir(folder)) {
      const isPartial = name.startsWith(prefix) && /^[\da-f]{12}$/.test(name.slice(prefix.length));
      if (isPartial) await rm(join(folder, name), { force: true });
    }
  } catch (error) {
    throw accessError('write', path, error);
  }
}

/**
 * Writes each file beside its target, and renames them into place once all are whole. A failure
 * leaves what was there before.
 */
export async function writeAllAtomically(files: ReadonlyMap<string, Output>): Promise<void> {
  const temporaries = new Map<string, string>();
  let current = '';
  try {
    for (const [path, content] of files) {
      checkPath(path);
      current = path;
      const temporary = join(dirname(path), `.${basename(path)}.${randomBytes(6).toString('hex')}`);
      const file = await open(temporary, 'wx');
      temporaries.set(path, temporary);
      try {
        if (typeof content === 'function') await content(temporary);
        else for await (const chunk of content) await file.writeFile(chunk);
        await file.sync();
      } finally {
        await file.close();
      }
    }
    for (const [path, temporary] of temporaries) {
      current = path;
      await rename(temporary, path);
    }
  } catch (error) {
    await Promise.all([...temporaries.values()].map((temporary) => rm(temporary, { force: true })));
    throw accessError('write', current, error);
  }
}

export function writeAtomically(path: string, content: Content): Promise<void> {
  return writeAllAtomically(new Map([[path, content]]));
}
