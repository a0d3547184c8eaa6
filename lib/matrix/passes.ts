import type { Peers } from '../addon/mpi.js';
import { availableMemory } from '../addon/resources.js';
import { NonnegError } from '../errors.js';
import { formatBytes, toBytes } from '../options/bytes.js';
import { BackedMatrix, type Block, backingOf, blockSpans, type Data, shareOf } from './backed.js';
import { type Control, runOn, selected, storedAs } from './background.js';
import { type Matrix, type MatrixSummary, summaryOf } from './matrix.js';

// Reading all of a matrix, wherever it is.

const BLOCK_ENTRIES = { least: 2 ** 12, most: 2 ** 23 };
/** A block's copies then take about a fifth of the limit. */
const LIMIT_BYTES_PER_ENTRY = 256;

export function memoryLimitOf({ memoryLimit }: Control): number {
  return memoryLimit === undefined ? availableMemory() : toBytes(memoryLimit);
}

export function overLimit(
  what: string,
  bytes: number,
  control: Control,
  remedy: string,
): NonnegError {
  const limit = formatBytes(memoryLimitOf(control));
  const bound =
    control.memoryLimit === undefined
      ? `this machine has ${limit}, the default \`memoryLimit\``
      : `\`memoryLimit\` is ${limit}`;
  return new NonnegError(
    'MEMORY_LIMIT',
    `${what} needs about ${formatBytes(bytes)}, but ${bound}. ${remedy}`,
  );
}

/** Larger blocks would be no faster, so from 2 GiB on the limit does not affect a fit's rounding. */
export function blockEntriesFor(control: Control): number {
  const affordable = 2 ** Math.floor(Math.log2(memoryLimitOf(control) / LIMIT_BYTES_PER_ENTRY));
  return Math.min(Math.max(affordable, BLOCK_ENTRIES.least), BLOCK_ENTRIES.most);
}

/** A matrix in memory is one block. */
export function forEachBlock(
  data: Data,
  control: Control,
  use: (block: Block) => Promise<void>,
): Promise<void> {
  if (!(data instanceof BackedMatrix)) return use({ first: 0, matrix: data });
  const { threads, signal } = control;
  const pass = { threads, signal, blockEntries: blockEntriesFor(control) };
  return backingOf(data).forEachBlock(pass, (block) => {
    signal?.throwIfAborted();
    return use(block);
  });
}

/** Matrix.summary, off the event loop. */
export async function summarised(data: Data, control: Control = {}): Promise<MatrixSummary> {
  const parts: MatrixSummary[] = [];
  let stored = 0;
  await forEachBlock(data, control, async ({ matrix }) => {
    parts.push(await runOn<MatrixSummary>('summariseValues', matrix, {}, control));
    stored += matrix.values.length;
  });
  return summaryOf(parts, stored < data.rows * data.cols);
}

/** This process's share of a matrix that it has read whole. */
export async function sharedOut(whole: Matrix, peers?: Peers, cacheFolder?: string) {
  const matrix = whole.storage === 'csc' ? await storedAs(whole, 'csr') : whole;
  const { rows, cols, offsets, precision } = matrix;
  const entriesBefore = (row: number): number => (offsets ? Number(offsets[row]) : row * cols);
  const share = shareOf(rows, entriesBefore, peers);
  return new BackedMatrix(
    { ...matrix, precision },
    {
      share,
      peers,
      cacheFolder,
      stored: entriesBefore(share.end) - entriesBefore(share.first),
      async forEachBlock(pass, use) {
        for (const { first, end } of blockSpans(share, entriesBefore, pass.blockEntries)) {
          const kept = Array.from({ length: end - first }, (_, i) => first + i);
          await use({ first, matrix: await selected(matrix, { rows: kept }, pass) });
        }
      },
    },
  );
}
