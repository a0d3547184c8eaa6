import { close } from 'node:fs';
import type { NativeValues } from '../addon/binding.js';
import { fromAll, type Peers } from '../addon/mpi.js';
import { runInBackground } from '../addon/tasks.js';
import { type BackedMatrix, type Backing, backingOf } from '../matrix/backed.js';
import { type Control, fingerprintOf } from '../matrix/background.js';
import { nativeMatrix } from '../matrix/matrix.js';
import { allocate } from '../matrix/memory.js';
import { blockEntriesFor, forEachBlock } from '../matrix/passes.js';
import { openScratch } from './scratch-file.js';

// A fit reads backed data many times, by row and by column. So the file is decoded and checked once,
// into the compact blocks of native/matrix/block_file.h.

const EMPTY = {
  ...{ stored: 0, zeros: 0, sum: 0, max: 0, minPositive: Infinity, sumOfSquares: 0 },
  ...{ magnitude: 0, integers: 1, float32: 1 },
};
/** `sumOfSquares` is that of the values over `magnitude`, a power of two. */
type Totals = typeof EMPTY;
type Cached = Totals & { bytes: number; listed: number; valueBytes: number };

export interface Blocks {
  /** What the native entry point takes in place of `data`. */
  values: NativeValues;
  fingerprint: bigint;
}

interface Cache extends Blocks {
  file: number;
  blockEntries: number;
  /** The running fits, and the matrix until it lets go. */
  users: number;
}

function merged(a: Totals, b: Totals): Totals {
  const magnitude = Math.max(a.magnitude, b.magnitude);
  const squares = (part: Totals): number =>
    part.sumOfSquares * (part.magnitude / (magnitude || 1)) ** 2;
  return {
    stored: a.stored + b.stored,
    zeros: a.zeros + b.zeros,
    sum: a.sum + b.sum,
    max: Math.max(a.max, b.max),
    magnitude,
    minPositive: Math.min(a.minPositive, b.minPositive),
    sumOfSquares: squares(a) + squares(b),
    integers: a.integers && b.integers,
    float32: a.float32 && b.float32,
  };
}

function overPeers(peers: Peers | undefined, own: Totals, fingerprint: bigint): [Totals, bigint] {
  const names = Object.keys(EMPTY) as (keyof Totals)[];
  const totals = fromAll(
    peers,
    names.map((name) => own[name]),
  )
    .map((numbers) => Object.fromEntries(names.map((name, i) => [name, numbers[i]])) as Totals)
    .reduce(merged);
  const halves = [fingerprint >> 32n, fingerprint].map((half) => Number(BigInt.asUintN(32, half)));
  const sum = fromAll(peers, halves).reduce(
    (total, [high = 0, low = 0]) => total + (BigInt(high) << 32n) + BigInt(low),
    0n,
  );
  return [totals, BigInt.asUintN(64, sum)];
}

async function fill(file: number, data: BackedMatrix, control: Control): Promise<Blocks> {
  const { share, peers } = backingOf(data);
  const { threads, signal } = control;
  const rows: number[] = [];
  let own = EMPTY;
  let ownPrint = 0n;
  let position = 0;
  await forEachBlock(data, control, async ({ first, matrix }) => {
    const cached = await runInBackground<Cached>(
      'cacheBlock',
      { ...nativeMatrix('data', matrix), file, position, threads },
      { signal, names: data, firstRow: first },
    );
    rows.push(matrix.rows, cached.listed, cached.valueBytes);
    own = merged(own, { ...cached, float32: Number(matrix.precision === 'float32') });
    ownPrint += await fingerprintOf(matrix, control, first);
    position += cached.bytes;
  });
  const table = allocate(Float64Array, rows.length);
  table.set(rows);
  const [totals, fingerprint] = overPeers(peers, own, ownPrint);
  const fields = Object.entries({
    ...totals,
    file,
    table,
    rows: share.end - share.first,
    firstRow: share.first,
    totalRows: data.rows,
    cols: data.cols,
    dense: data.storage === 'dense',
  });
  const values = Object.fromEntries(fields.map(([name, value]) => [`blocks.${name}`, value]));
  return { values: { ...values, peers: peers?.collective }, fingerprint };
}

function letGo(cache: Cache): void {
  if (--cache.users === 0) close(cache.file);
}

const whenCollected = new FinalizationRegistry(letGo);
const caches = new WeakMap<Backing, Cache>();
const turns = new WeakMap<Backing, Promise<unknown>>();

async function acquire(data: BackedMatrix, control: Control): Promise<Cache> {
  const backing = backingOf(data);
  const blockEntries = blockEntriesFor(control);
  const known = caches.get(backing);
  if (known?.blockEntries === blockEntries) {
    known.users++;
    return known;
  }
  data.close();
  const file = openScratch(backing.cacheFolder);
  const blocks = await fill(file, data, control).catch((error) => {
    close(file);
    throw error;
  });
  const cache = { ...blocks, file, blockEntries, users: 2 };
  caches.set(backing, cache);
  whenCollected.register(backing, cache, cache);
  backing.release = () => {
    if (caches.delete(backing) && whenCollected.unregister(cache)) letGo(cache);
  };
  return cache;
}

/** The first fit of a matrix makes its cache, and later or concurrent ones share it. */
export async function withBlocks<Result>(
  data: BackedMatrix,
  control: Control,
  use: (blocks: Blocks) => Promise<Result>,
): Promise<Result> {
  const backing = backingOf(data);
  const turn = Promise.allSettled([turns.get(backing)]).then(() => acquire(data, control));
  turns.set(backing, turn);
  const cache = await turn;
  try {
    return await use(cache);
  } finally {
    letGo(cache);
  }
}
