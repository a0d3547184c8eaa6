import { NonnegError } from '../errors.js';
import type { FloatArray } from '../matrix/arrays.js';
import { runOn } from '../matrix/background.js';
import { Matrix, type MatrixParts } from '../matrix/matrix.js';
import { allocate } from '../matrix/memory.js';
import { invalidFile } from './files.js';
import { checkRoom, checkShape } from './limits.js';
import { type Allocator, type LazyNumbers, loadDoubles, loadValues } from './numbers.js';
import type { Request } from './reader.js';

// Sparse matrices from a file's arrays, checked and put in order without a second copy.

/** `lines` gives each entry's row (CSR) or column (CSC), if they are not yet grouped so. */
export async function settle(
  { path, notes }: Request,
  parts: MatrixParts,
  lines?: Int32Array,
): Promise<Matrix> {
  try {
    await runOn('canonicaliseInPlace', new Matrix(parts), { lines });
  } catch (error) {
    if (!(error instanceof NonnegError) || error.code !== 'INVALID_MATRIX') throw error;
    throw invalidFile(path, error.message.replace(/\.$/, ''));
  }
  const stored = Number(parts.offsets?.at(-1));
  const repeats = parts.values.length - stored;
  if (repeats > 0) notes.push(`${repeats} entries repeat a place, and were added to it`);
  return new Matrix({
    ...parts,
    indices: parts.indices?.subarray(0, stored),
    values: parts.values.subarray(0, stored),
  });
}

export function offsetsFromCounts(counts: Float64Array): BigInt64Array {
  const offsets = allocate(BigInt64Array, counts.length + 1);
  let total = 0;
  for (let i = 0; i < counts.length; i++) {
    total += counts[i]!;
    offsets[i + 1] = BigInt(total);
  }
  return offsets;
}

/** Takes over the arrays, which must be safe to borrow and equally long. */
export function fromCoordinates(
  request: Request,
  [rows, cols]: [number, number],
  entries: { rowIndices: Int32Array; colIndices: Int32Array; values: FloatArray },
): Promise<Matrix> {
  const { rowIndices, colIndices: indices, values } = entries;
  const counts = new Float64Array(rows);
  for (let p = 0; p < rowIndices.length; p++) {
    const row = rowIndices[p]!;
    if (row < 0 || row >= rows) {
      throw invalidFile(request.path, `entry ${p} is in row ${row}, but there are ${rows} rows`);
    }
    counts[row]!++;
  }
  const offsets = offsetsFromCounts(counts);
  return settle(request, { rows, cols, storage: 'csr', offsets, indices, values }, rowIndices);
}

export async function loadIndices(
  path: string,
  numbers: LazyNumbers,
  take: Allocator = allocate,
): Promise<Int32Array> {
  const indices = take<Int32Array>(Int32Array, numbers.length);
  if (await numbers.fill(indices)) return indices;
  throw invalidFile(path, `${numbers.name} holds a value that is not a 32-bit index`);
}

/** Checks the offsets of `lines` rows or columns over `stored` entries. */
export async function loadOffsets(
  path: string,
  numbers: LazyNumbers,
  lines: number,
  stored: number,
): Promise<BigInt64Array> {
  const { name, length } = numbers;
  if (length !== lines + 1) {
    throw invalidFile(path, `${name} has ${length} offsets, but the shape needs ${lines + 1}`);
  }
  const read = await loadDoubles(numbers);
  const offsets = allocate(BigInt64Array, length);
  for (let i = 0; i < length; i++) {
    const [offset, previous] = [read[i]!, read[i - 1] ?? 0];
    if (!(offset >= previous) || !Number.isInteger(offset)) {
      const wrapped = offset < 0 || previous - offset > 2 ** 31;
      const cause = wrapped ? ': the offsets overflowed 32 bits. Save them as int64' : '';
      throw invalidFile(path, `${name}[${i}] is ${offset}, after ${previous}${cause}`);
    }
    offsets[i] = BigInt(offset);
  }
  if (read[0] !== 0 || read[lines] !== stored) {
    throw invalidFile(
      path,
      `${name} runs from ${read[0]} to ${read[lines]}, but there are ${stored} entries`,
    );
  }
  return offsets;
}

/** A matrix in SciPy's compressed form, which AnnData and 10x files share. */
export interface LazyCompressed {
  shape: readonly unknown[];
  storage: 'csr' | 'csc';
  data: LazyNumbers;
  indices: LazyNumbers;
  indptr: LazyNumbers;
}

export function checkedOffsets(
  path: string,
  { data, indices, indptr }: Pick<LazyCompressed, 'data' | 'indices' | 'indptr'>,
  lines: number,
): Promise<BigInt64Array> {
  if (indices.length === data.length) return loadOffsets(path, indptr, lines, data.length);
  throw invalidFile(
    path,
    `${indices.name} has ${indices.length} entries, but ${data.name} has ${data.length}`,
  );
}

export async function loadCompressed(request: Request, lazy: LazyCompressed): Promise<Matrix> {
  const { path } = request;
  const { storage, data } = lazy;
  const [rows, cols] = checkShape(path, lazy.shape, data.length);
  const offsets = await checkedOffsets(path, lazy, storage === 'csr' ? rows : cols);
  checkRoom(path, data.name, data.length, data.type === 'f8' ? 12 : 8);
  const indices = await loadIndices(path, lazy.indices);
  return settle(request, { rows, cols, storage, offsets, indices, values: await loadValues(data) });
}
