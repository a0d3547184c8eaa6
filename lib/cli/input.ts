import type { Command } from 'commander';
import { printable } from '../errors.js';
import { type Reading, readOptions, readWithNotes } from '../io/read.js';
import { addFlags, type Flags, optionsFrom } from './flags.js';

export const INPUT_HELP = 'the data: Matrix Market or .npy, gzipped or not';

export function addReaderFlags(command: Command): void {
  addFlags(command, readOptions, 'Reading:');
}

export async function readInput(path: string, flags: Flags): Promise<Reading> {
  return readWithNotes(path, await optionsFrom(readOptions, flags));
}

export function count(value: number): string {
  return value.toLocaleString('en-US');
}

export function firstNames(names: readonly string[] | undefined): string {
  if (!names) return 'unnamed';
  return printable(`${names.slice(0, 3).join(', ')}${names.length > 3 ? ', …' : ''}`);
}

/** Shown before any work, so that a transposed or misread file is noticed at once. */
export function describeShape({ matrix }: Reading): string {
  const samples = `${count(matrix.rows)} samples (${firstNames(matrix.rowNames)})`;
  return `${samples} × ${count(matrix.cols)} features (${firstNames(matrix.colNames)})`;
}
