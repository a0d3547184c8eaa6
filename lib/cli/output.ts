import { access, constants, mkdir, stat } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import type { Command } from 'commander';
import { NonnegError } from '../errors.js';
import { accessError, type Content, checkPath, writeAllAtomically } from '../io/files.js';
import type { Flags } from './flags.js';

export function addOutputFlags(command: Command, writes: string): void {
  command
    .optionsGroup('Output:')
    .requiredOption('-o, --out <folder>', `Where to write ${writes}.`)
    .option('--json', 'Print one JSON object in place of the summary.')
    .option('-q, --quiet', 'Print no progress.');
}

/** Progress goes to standard error, and leaves standard output to the result. */
export function say(flags: Flags, line: string): void {
  if (!flags.quiet) process.stderr.write(`${line}\n`);
}

export function printJson(value: unknown): void {
  process.stdout.write(`${JSON.stringify(value)}\n`);
}

/** Fails now, before a long fit, if the folder could not be written afterwards. Creates nothing. */
export async function checkWritable(folder: string): Promise<void> {
  checkPath(folder);
  for (let path = resolve(folder); ; path = dirname(path)) {
    try {
      if ((await stat(path)).isDirectory()) return await access(path, constants.W_OK);
      throw new NonnegError(
        'FILE_ACCESS',
        `Cannot write to ${folder}: it is a file, not a folder.`,
      );
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'ENOENT')
        throw accessError('write', folder, error);
    }
  }
}

export async function writeResults(folder: string, files: Record<string, Content>): Promise<void> {
  await mkdir(folder, { recursive: true }).catch((error) => {
    throw accessError('write', folder, error);
  });
  await writeAllAtomically(
    new Map(Object.entries(files).map(([name, content]) => [join(folder, name), content])),
  );
}

/** topic_1, topic_2, … */
export function componentNames(noun: string, rank: number): string[] {
  return Array.from({ length: rank }, (_, c) => `${noun}_${c + 1}`);
}
