import { existsSync } from 'node:fs';
import { access, constants, mkdir, stat } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import type { Command } from 'commander';
import { NonnegError } from '../errors.js';
import {
  accessError,
  checkPath,
  type Output,
  refuseExisting,
  writeAllAtomically,
} from '../io/files.js';
import { labelText, tableText } from '../io/write-table.js';
import type { Matrix } from '../matrix/matrix.js';
import type { Flags } from './flags.js';

export function addReportFlags(command: Command): void {
  command
    .option('--force', 'Replace results that exist.')
    .option('--json', 'Print one JSON object in place of the summary.')
    .option('-q, --quiet', 'Print no progress.');
}

export function addOutputFlags(command: Command, writes: string): void {
  addReportFlags(
    command
      .optionsGroup('Output:')
      .requiredOption('-o, --out <folder>', `Where to write ${writes}.`),
  );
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

/** Fails now if these files could not be written afterwards, or would replace others. */
export async function checkTargets(paths: string[], flags: Flags): Promise<void> {
  for (const path of paths) await checkWritable(dirname(path));
  if (!flags.force) await refuseExisting(paths);
}

export async function makeFolder(folder: string): Promise<void> {
  await mkdir(folder, { recursive: true }).catch((error) => {
    throw accessError('write', folder, error);
  });
}

export async function writeResults(files: ReadonlyMap<string, Output>): Promise<void> {
  for (const path of files.keys()) await makeFolder(dirname(path));
  await writeAllAtomically(files);
}

export function inFolder(folder: string, ...names: string[]): string[] {
  checkPath(folder);
  return names.map((name) => join(folder, name));
}

export const SAMPLE_FILES = ['weights.tsv', 'sample-annotations.tsv'];

/** The weights, and the samples' annotations. Those of an earlier run must not stay beside them. */
export function sampleFiles(
  folder: string,
  weights: Matrix,
  colNames: string[],
): Map<string, Output> {
  const [weightsPath = '', annotationsPath = ''] = inFolder(folder, ...SAMPLE_FILES);
  const { rows, rowNames, rowAnnotations } = weights;
  const files = new Map<string, Output>([
    [weightsPath, tableText(weights.withNames({ colNames }), 'sample')],
  ]);
  if (rowAnnotations || existsSync(annotationsPath)) {
    files.set(annotationsPath, labelText('sample', rows, rowNames, rowAnnotations));
  }
  return files;
}

/** topic_1, topic_2, … */
export function componentNames(noun: string, rank: number): string[] {
  return Array.from({ length: rank }, (_, c) => `${noun}_${c + 1}`);
}
