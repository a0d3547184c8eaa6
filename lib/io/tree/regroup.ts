import { close, read, write } from 'node:fs';
import { promisify } from 'node:util';
import type { FloatArray } from '../../matrix/arrays.js';
import { blockSpans, type Pass, type Span } from '../../matrix/backed.js';
import { invalidFile } from '../files.js';
import { bytesOf } from '../numbers.js';
import { openScratch, scratchError } from '../scratch-file.js';
import { type RowReader, Staging } from './row-reader.js';

// Blocks of rows from a matrix that is stored by column. One pass counts each row's entries. Another
// sends each entry to its block's part of a temporary file, as the 32-bit words row, column, value.

/** So that the event loop is held for only milliseconds. */
const MOST_AT_ONCE = 2 ** 19;

interface Regrouping extends Pass {
  path: string;
  rows: number;
  cols: number;
  share: Span;
  folder?: string;
}

type Stripe = Span & Awaited<ReturnType<RowReader['read']>>;

async function transfer(
  move: typeof read | typeof write,
  file: number,
  words: Int32Array,
  at: number,
) {
  const bytes = new Uint8Array(words.buffer, words.byteOffset, words.byteLength);
  for (let done = 0; done < bytes.length; ) {
    const outcome = await promisify(move as typeof read)(
      file,
      bytes,
      done,
      bytes.length - done,
      4 * at + done,
    );
    const moved =
      outcome.bytesRead ?? (outcome as unknown as { bytesWritten: number }).bytesWritten;
    if (moved === 0) throw invalidFile('a temporary file', 'it ends early');
    done += moved;
  }
}

class Regrouped implements RowReader {
  readonly type: 'f4' | 'f8';
  readonly #columns: RowReader;
  readonly #plan: Regrouping;
  readonly #file: number;
  readonly #offsets: Float64Array;
  readonly #Values: Float32ArrayConstructor | Float64ArrayConstructor;
  readonly #width: number;
  readonly #staging = new Staging();

  constructor(columns: RowReader, plan: Regrouping, file: number) {
    const narrow = columns.type === 'f4' || bytesOf(columns.type) < 4;
    this.type = narrow ? 'f4' : 'f8';
    this.#Values = narrow ? Float32Array : Float64Array;
    this.#width = narrow ? 3 : 4;
    this.#columns = columns;
    this.#plan = plan;
    this.#file = file;
    this.#offsets = new Float64Array(plan.rows + 1);
  }

  readonly entriesBefore = (row: number): number => this.#offsets[row]!;

  async *#stripes(): AsyncIterable<Stripe> {
    const { cols, blockEntries, signal } = this.#plan;
    const entries = Math.min(blockEntries, MOST_AT_ONCE);
    for (const span of blockSpans({ first: 0, end: cols }, this.#columns.entriesBefore, entries)) {
      signal?.throwIfAborted();
      yield { ...span, ...(await this.#columns.read(span, this.#staging)) };
    }
  }

  async count(): Promise<void> {
    const { path, rows, share } = this.#plan;
    const offsets = this.#offsets;
    for await (const { indices } of this.#stripes()) {
      for (const row of indices) {
        if (row < 0 || row >= rows) {
          throw invalidFile(path, `an entry is in row ${row}, but there are ${rows} rows`);
        }
        if (row >= share.first && row < share.end) offsets[row + 1]!++;
      }
    }
    for (let row = 0; row < rows; row++) offsets[row + 1]! += offsets[row]!;
  }

  async scatter(): Promise<void> {
    const { rows, share, blockEntries, folder } = this.#plan;
    const spans = blockSpans(share, this.entriesBefore, blockEntries);
    const blockOf = new Int32Array(rows).fill(spans.length);
    for (const [block, { first, end }] of spans.entries()) blockOf.fill(block, first, end);
    const positions = spans.map(({ first }) => this.entriesBefore(first) * this.#width);
    for await (const stripe of this.#stripes()) {
      const parts = this.#sortByBlock(stripe, blockOf, spans.length);
      await Promise.allSettled(
        parts.map((part, block) => transfer(write, this.#file, part, positions[block]!)),
      ).then((outcomes) => {
        const failed = outcomes.find((outcome) => outcome.status === 'rejected');
        if (failed) throw scratchError(failed.reason, folder);
      });
      for (const [block, part] of parts.entries()) positions[block]! += part.length;
    }
  }

  /** Other processes' rows go to a last block, which is dropped. */
  #sortByBlock({ first, end, indices, values }: Stripe, blockOf: Int32Array, blocks: number) {
    const width = this.#width;
    const bits = new Int32Array(new this.#Values(values).buffer);
    const records = new Int32Array(indices.length * width);
    const starts = new Float64Array(blocks + 2);
    for (const row of indices) starts[blockOf[row]! + 1]! += width;
    for (let block = 0; block <= blocks; block++) starts[block + 1]! += starts[block]!;
    const cursors = starts.slice();
    const base = this.#columns.entriesBefore(first);
    for (let column = first, p = 0; column < end; column++) {
      for (const last = this.#columns.entriesBefore(column + 1) - base; p < last; p++) {
        const block = blockOf[indices[p]!]!;
        const at = cursors[block]!;
        cursors[block] = at + width;
        records[at] = indices[p]!;
        records[at + 1] = column;
        for (let word = 2; word < width; word++)
          records[at + word] = bits[p * (width - 2) + word - 2]!;
      }
    }
    return Array.from({ length: blocks }, (_, b) => records.subarray(starts[b], starts[b + 1]));
  }

  async read({ first, end }: Span, staging: Staging) {
    const width = this.#width;
    const base = this.entriesBefore(first);
    const count = this.entriesBefore(end) - base;
    const indices = staging.take<Int32Array>(Int32Array, count);
    const values = staging.take<FloatArray>(this.#Values, count);
    const bits = new Int32Array(values.buffer, values.byteOffset, values.byteLength / 4);
    const cursors = this.#offsets.slice(first, end);
    for (let done = 0; done < count; done += MOST_AT_ONCE) {
      const records = new Int32Array(Math.min(MOST_AT_ONCE, count - done) * width);
      await transfer(read, this.#file, records, (base + done) * width);
      for (let at = 0; at < records.length; at += width) {
        const p = cursors[records[at]! - first]!++ - base;
        indices[p] = records[at + 1]!;
        for (let word = 2; word < width; word++)
          bits[p * (width - 2) + word - 2] = records[at + word]!;
      }
    }
    return { indices, values };
  }
}

/** `use` may read just the blocks that blockSpans gives for the same share and size. */
export async function withRegrouped(
  columns: RowReader,
  plan: Regrouping,
  use: (rows: RowReader) => Promise<void>,
): Promise<void> {
  const file = openScratch(plan.folder);
  try {
    const regrouped = new Regrouped(columns, plan, file);
    await regrouped.count();
    await regrouped.scatter();
    await use(regrouped);
  } finally {
    close(file);
  }
}
