import { configure } from '../addon/budget.js';
import { BackedMatrix, backingOf, type Data } from '../matrix/backed.js';
import type { Matrix } from '../matrix/matrix.js';
import { blockEntriesFor, memoryLimitOf, overLimit } from '../matrix/passes.js';
import type { CommonOptions, Observed } from './observe.js';

// The memory that a job needs, from sizes alone. The conformance suite holds each model's figure
// against what the job then allocates.

/** A name, its place in an array, and a few annotations. */
const BYTES_PER_LABEL = 128;

/** In bytes. */
export interface Estimate {
  /** The sum of the four parts. */
  bytes: number;
  /** The input, or for backed data its names and offsets. */
  data: number;
  /** Its transpose, or the blocks in hand. Concurrent fits of one Matrix share the transpose. */
  copies: number;
  factors: number;
  workspace: number;
}

/** Where a fact would take a pass over the data to know, it is the costlier possibility. */
export interface DataSize {
  /** Those that this process holds, and all. */
  rows: number;
  totalRows: number;
  cols: number;
  dense: boolean;
  backed: boolean;
  stored: number;
  valueBytes: number;
  /** Whether the values are integers that float32 holds. */
  counts: boolean;
  nonZeros?: number;
  nans?: number;
  /** The stored entries and the bytes of the mask and the entry weights. */
  besides: { stored: number; bytes: number };
}

/** What a model says of its own needs. */
export interface Needs {
  /** Of a value in the working precision. */
  valueBytes: number;
  /** Dense data with a smaller share of non-zeros is kept as a list of them. */
  compressBelow?: number;
  /** Whether it reads X by column too. */
  transposes: boolean;
  factors: number;
  /** For each thread, and for the job. */
  perThread: number;
  shared?: number;
}

export function bytesOfMatrix({ values, indices, offsets }: Matrix): number {
  return values.byteLength + (indices?.byteLength ?? 0) + (offsets?.byteLength ?? 0);
}

/** Of `rows` rows of a factor, as native/matrix/factor.h pads them. */
export function factorBytes(rows: number, rank: number, valueBytes: number): number {
  const line = 64 / valueBytes;
  return rows * valueBytes * (rank <= 8 ? Math.ceil(rank / 4) * 4 : Math.ceil(rank / line) * line);
}

export function workingBytes(size: DataSize, precision: string | undefined, steep = false): number {
  if (precision === 'float32' || precision === 'float64') return precision === 'float32' ? 4 : 8;
  return (size.valueBytes === 4 || size.counts) && !steep ? 4 : 8;
}

function storedIn(data: Data): Pick<DataSize, 'rows' | 'stored'> {
  if (!(data instanceof BackedMatrix)) return { rows: data.rows, stored: data.values.length };
  const { share, stored } = backingOf(data);
  return { rows: share.end - share.first, stored };
}

/** To be `exact` takes a pass over values that are in memory. */
export function sizeOf({ data, mask, entryWeights }: Observed, exact: boolean): DataSize {
  const besides = [mask, entryWeights].filter((matrix) => matrix !== undefined);
  const summary = exact && !(data instanceof BackedMatrix) ? data.summary() : undefined;
  const listed = (matrix: Matrix): number =>
    exact ? matrix.summary().nonZeros : matrix.values.length;
  return {
    ...storedIn(data),
    totalRows: data.rows,
    cols: data.cols,
    dense: data.storage === 'dense',
    backed: data instanceof BackedMatrix,
    valueBytes: data.precision === 'float32' ? 4 : 8,
    counts: summary ? summary.integers && summary.max < 2 ** 24 : false,
    nonZeros: summary?.nonZeros,
    nans: summary?.nans,
    besides: {
      stored: besides.reduce((total, matrix) => total + listed(matrix), 0),
      bytes: besides.reduce((total, matrix) => total + bytesOfMatrix(matrix), 0),
    },
  };
}

function copiesOf(size: DataSize, needs: Needs, options: CommonOptions, threads: number): number {
  const { rows, cols, stored, dense, besides } = size;
  const { valueBytes, compressBelow = 0 } = needs;
  if (size.backed) {
    const entries = Math.min(Math.max(blockEntriesFor(options), cols), stored);
    return 6 * entries * (4 + Math.max(size.valueBytes, valueBytes)) + 64 * cols;
  }
  const sides = needs.transposes ? 2 : 1;
  const offsets = 8 * (rows + cols) * (sides + (needs.transposes ? threads : 0));
  const { missing } = options;
  if (besides.bytes > 0 || missing === 'absent' || (missing === 'nan' && size.nans !== 0)) {
    const listed = Math.min(stored + besides.stored, rows * cols);
    return sides * listed * (4 + 2 * valueBytes) + offsets + besides.bytes;
  }
  const converted = valueBytes === size.valueBytes ? 0 : stored * valueBytes;
  if (!dense) return converted + (sides - 1) * stored * (4 + valueBytes) + offsets;
  const asListed = (nonZeros: number): number => sides * nonZeros * (4 + valueBytes) + offsets;
  const asDense = (sides - 1) * stored * valueBytes;
  const { nonZeros } = size;
  if (nonZeros === undefined)
    return converted + Math.max(asListed(compressBelow * stored), asDense);
  return converted + (nonZeros < compressBelow * stored ? asListed(nonZeros) : asDense);
}

export function estimateFrom(size: DataSize, needs: Needs, options: CommonOptions): Estimate {
  const { rows, totalRows, cols, stored, valueBytes } = size;
  const threads = Math.min(options.threads ?? Infinity, configure().threads);
  const arrays = size.dense ? stored * valueBytes : stored * (4 + valueBytes) + 8 * (rows + 1);
  const parts = {
    data: size.backed ? BYTES_PER_LABEL * (totalRows + cols) : arrays + size.besides.bytes,
    copies: Math.ceil(copiesOf(size, needs, options, threads)),
    factors: Math.ceil(needs.factors),
    workspace: Math.ceil(threads * needs.perThread + (needs.shared ?? 0)),
  };
  return { bytes: Object.values(parts).reduce((total, part) => total + part), ...parts };
}

/** Throws MEMORY_LIMIT unless the job fits. It looks at the values only if it otherwise would. */
export function checkMemory(
  observed: Observed,
  options: CommonOptions,
  needsFor: (size: DataSize) => Needs,
  canBeBacked: boolean,
): void {
  const estimate = (exact: boolean): Estimate => {
    const size = sizeOf(observed, exact);
    return estimateFrom(size, needsFor(size), options);
  };
  if (estimate(false).bytes <= memoryLimitOf(options)) return;
  const { bytes, data, copies } = estimate(true);
  if (bytes <= memoryLimitOf(options)) return;
  const backingHelps =
    canBeBacked && !(observed.data instanceof BackedMatrix) && data + copies > bytes / 2;
  const remedy = backingHelps ? 'read an .h5ad or .zarr file `backed`' : 'lower `rank`';
  throw overLimit('This job', bytes, options, `Raise the limit, or ${remedy}.`);
}
