import type { Peers } from '../addon/mpi.js';
import { checkOptions } from '../options/option.js';
import type { Annotations } from './annotations.js';
import { invalidMatrix, type Precision } from './arrays.js';
import type { Control } from './background.js';
import {
  checkedLabels,
  Matrix,
  type MatrixLike,
  type MatrixNames,
  type Storage,
} from './matrix.js';
import { nameFields } from './specs.js';

/** So that 16 bits can index the rows of a block. */
const MOST_BLOCK_ROWS = 2 ** 16;

/** Rows `first` up to `end`. */
export interface Span {
  first: number;
  end: number;
}

/** Some rows, dense or CSR and without names. The arrays may be reused for a later block. */
export interface Block {
  first: number;
  matrix: Matrix;
}

export interface Pass extends Control {
  /** About the most stored entries to a block. */
  blockEntries: number;
}

export interface Backing {
  /** The rows that this process reads: all, unless it has peers. */
  share: Span;
  peers?: Peers;
  /** At most this many entries are stored in the share. */
  stored: number;
  cacheFolder?: string;
  /** Calls `use` for the blocks of the share, in order and one at a time. */
  forEachBlock(pass: Pass, use: (block: Block) => Promise<void>): Promise<void>;
  /** Set by whoever keeps something for the matrix. */
  release?(): void;
}

type BackedParts = MatrixNames & Pick<BackedMatrix, 'rows' | 'cols' | 'storage' | 'precision'>;

const backings = new WeakMap<BackedMatrix, Backing>();

export function backingOf(matrix: BackedMatrix): Backing {
  return backings.get(matrix) as Backing;
}

/** Samples by features that stay in their file, from `read(path, { backed: true })`. */
export class BackedMatrix {
  readonly rows: number;
  readonly cols: number;
  /** As the file has it. */
  readonly storage: Storage;
  readonly precision: Precision;
  readonly rowNames?: readonly string[];
  readonly colNames?: readonly string[];
  readonly rowAnnotations?: Annotations;
  readonly colAnnotations?: Annotations;

  /** @internal */
  constructor(parts: BackedParts, backing: Backing) {
    if (!backing) throw invalidMatrix('Make a BackedMatrix with read(path, { backed: true }).');
    backings.set(this, backing);
    this.rows = parts.rows;
    this.cols = parts.cols;
    this.storage = parts.storage;
    this.precision = parts.precision;
    Object.assign(this, checkedLabels(parts));
  }

  /** Names and annotations that are not given stay as they are. */
  withNames(names: MatrixNames): BackedMatrix {
    return new BackedMatrix(
      { ...this, ...checkOptions('withNames', nameFields, names) },
      backingOf(this),
    );
  }

  /**
   * Frees the disk cache that its first fit made, without waiting for garbage collection. Running
   * fits keep it until they end, and a later one makes it again.
   */
  close(): void {
    backingOf(this).release?.();
  }
}

export type Data = Matrix | BackedMatrix;
export type DataLike = MatrixLike | BackedMatrix;

export function toData(input: DataLike): Data {
  return input instanceof BackedMatrix ? input : Matrix.from(input);
}

/** A matrix whose blocks are made from another's as they are read. A change may drop a block. */
export function derived(
  source: BackedMatrix,
  parts: Partial<BackedParts>,
  change: (block: Block, control: Control) => Promise<Block | undefined>,
  share?: Span,
): BackedMatrix {
  const { release: _, ...backing } = backingOf(source);
  return new BackedMatrix(
    { ...source, ...parts },
    {
      ...backing,
      share: share ?? backing.share,
      forEachBlock: (pass, use) =>
        backing.forEachBlock(pass, async (block) => {
          const changed = await change(block, pass);
          if (changed) await use(changed);
        }),
    },
  );
}

/** The first index from `low` on, and at most `high`, of which a rising test holds. */
export function firstWhere(low: number, high: number, holds: (index: number) => boolean): number {
  let [from, to] = [low, high];
  while (from < to) {
    const middle = Math.floor((from + to) / 2);
    if (holds(middle)) to = middle;
    else from = middle + 1;
  }
  return from;
}

/** This process's rows. Shares are consecutive, with about equally many entries and rows in sum. */
export function shareOf(rows: number, entriesBefore: (row: number) => number, peers?: Peers): Span {
  const { process = 0, processes = 1 } = peers ?? {};
  const workBefore = (row: number): number => entriesBefore(row) + row;
  const bound = (part: number): number =>
    firstWhere(0, rows, (row) => workBefore(row) >= workBefore(rows) * (part / processes));
  return { first: bound(process), end: bound(process + 1) };
}

/** Divides rows into blocks. Only a single row may exceed `blockEntries`. */
export function blockSpans(
  share: Span,
  entriesBefore: (row: number) => number,
  blockEntries: number,
): Span[] {
  const spans: Span[] = [];
  for (let first = share.first; first < share.end; first = spans.at(-1)!.end) {
    const most = entriesBefore(first) + blockEntries;
    const last = Math.min(first + MOST_BLOCK_ROWS, share.end);
    spans.push({ first, end: firstWhere(first + 1, last, (end) => entriesBefore(end + 1) > most) });
  }
  return spans;
}
