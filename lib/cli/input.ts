import type { Command } from 'commander';
import { printable } from '../errors.js';
import { type Reading, readWithNotes } from '../io/read.js';
import {
  backedOptions,
  documentOptions,
  generalOptions,
  readOptions,
  singleCellOptions,
  tableOptions,
} from '../io/read-options.js';
import type { Purpose } from '../io/reader.js';
import { addFlags, type Flags, inShellTerms, optionsFrom } from './flags.js';
import { say } from './output.js';

export const INPUT_HELP =
  'the data: .h5ad, .zarr, 10x, Loom, Matrix Market, .npy, .npz, Arrow, a table or texts; - for standard input';

export function addReaderFlags(command: Command): void {
  addFlags(command, generalOptions, 'Reading:');
  addFlags(command, backedOptions, 'Reading data larger than memory:');
  addFlags(command, singleCellOptions, 'Reading single-cell files:');
  addFlags(command, tableOptions, 'Reading tables (detected unless given):');
  addFlags(command, documentOptions, 'Reading texts:');
}

export async function readInput(path: string, flags: Flags, purpose?: Purpose): Promise<Reading> {
  const reading = await readWithNotes(path, await optionsFrom(readOptions, flags), purpose);
  return { ...reading, notes: reading.notes.map((note) => printable(inShellTerms(note))) };
}

export function count(value: number): string {
  return value.toLocaleString('en-US');
}

export function firstNames(names: readonly string[] | undefined): string {
  if (!names) return 'unnamed';
  return printable(`${names.slice(0, 3).join(', ')}${names.length > 3 ? ', …' : ''}`);
}

/** Says what it read before any work, so that a transposed or misread file is noticed at once. */
export async function readAndDescribe(
  path: string,
  flags: Flags,
  purpose?: Purpose,
): Promise<Reading> {
  const reading = await readInput(path, flags, purpose);
  const { rows, cols, rowNames, colNames } = reading.matrix;
  say(
    flags,
    `${count(rows)} samples (${firstNames(rowNames)}) × ${count(cols)} features (${firstNames(colNames)})`,
  );
  for (const note of reading.notes) say(flags, `note: ${note}`);
  return reading;
}
