import { runInBackground } from '../addon/tasks.js';
import { pickAnnotations } from './annotations.js';
import { BackedMatrix, type Block, backingOf, type Data, derived, firstWhere } from './backed.js';
import {
  Matrix,
  type MatrixArrays,
  type MatrixParts,
  nativeMatrix,
  pickNames,
  type Storage,
  turnedLabels,
} from './matrix.js';
import { allocate } from './memory.js';

// Matrix's own reshaping methods, for callers that must not block the event loop.

export interface Control {
  threads?: number;
  signal?: AbortSignal;
  memoryLimit?: number | string;
}

/** Runs a task of native/tasks on the matrix, which it knows as `data`. */
export function runOn<Result>(
  task: string,
  matrix: MatrixParts,
  values: Parameters<typeof runInBackground>[1],
  { threads, signal }: Control = {},
): Promise<Result> {
  const input = { ...nativeMatrix('data', matrix), ...values, threads };
  return runInBackground(task, input, { signal, names: matrix });
}

function borrowable(indices: readonly number[] | undefined, size: number): Int32Array {
  const copy = allocate(Int32Array, indices?.length ?? size);
  for (let i = 0; i < copy.length; i++) copy[i] = indices ? indices[i]! : i;
  return copy;
}

type Kept = { rows?: readonly number[]; cols?: readonly number[] };

function selectedLabels(matrix: Data, { rows, cols }: Kept) {
  return {
    rows: rows?.length ?? matrix.rows,
    cols: cols?.length ?? matrix.cols,
    rowNames: rows ? pickNames(matrix.rowNames, rows) : matrix.rowNames,
    colNames: cols ? pickNames(matrix.colNames, cols) : matrix.colNames,
    rowAnnotations: rows ? pickAnnotations(matrix.rowAnnotations, rows) : matrix.rowAnnotations,
    colAnnotations: cols ? pickAnnotations(matrix.colAnnotations, cols) : matrix.colAnnotations,
  };
}

function selectedLazily(matrix: BackedMatrix, kept: Kept): BackedMatrix {
  const { rows, cols } = kept;
  const position = (row: number): number =>
    rows ? firstWhere(0, rows.length, (i) => rows[i]! >= row) : row;
  const change = async (block: Block, control: Control): Promise<Block | undefined> => {
    const [first, end] = [position(block.first), position(block.first + block.matrix.rows)];
    if (first === end) return undefined;
    const own = rows?.slice(first, end).map((row) => row - block.first);
    return { first, matrix: await selected(block.matrix, { rows: own, cols }, control) };
  };
  const { share } = backingOf(matrix);
  const keptShare = { first: position(share.first), end: position(share.end) };
  return derived(matrix, selectedLabels(matrix, kept), change, keptShare);
}

/**
 * An index of -1 gives a line of zeros, whose name the caller must set. Of backed data, the rows must
 * rise.
 */
export async function selected<D extends Data>(
  matrix: D,
  kept: Kept,
  control?: Control,
): Promise<D> {
  const { rows, cols } = kept;
  const isAll = (indices: readonly number[] | undefined, size: number): boolean =>
    !indices || (indices.length === size && indices.every((index, i) => index === i));
  if (isAll(rows, matrix.rows) && isAll(cols, matrix.cols)) return matrix;
  if (matrix instanceof BackedMatrix) return selectedLazily(matrix, kept) as D;
  const rowIndices = borrowable(rows, matrix.rows);
  const colIndices = borrowable(cols, matrix.cols);
  return new Matrix({
    ...(await runOn<MatrixArrays>('selectEntries', matrix, { rowIndices, colIndices }, control)),
    storage: matrix.storage,
    ...selectedLabels(matrix, kept),
  }) as D;
}

/** Of the non-zeros and their places, as the rows from `firstRow` on. Those of blocks add up. */
export async function fingerprintOf(
  matrix: MatrixParts,
  control: Control,
  firstRow = 0,
): Promise<bigint> {
  const result = await runOn<{ fingerprint: string }>(
    'fingerprintValues',
    matrix,
    { firstRow },
    control,
  );
  return BigInt(result.fingerprint);
}

export async function transposed(matrix: Matrix): Promise<Matrix> {
  if (matrix.storage !== 'dense') return matrix.transpose();
  const arrays = await runOn<MatrixArrays>('transposeDense', matrix, {});
  return new Matrix({ ...turnedLabels(matrix), storage: 'dense', ...arrays });
}

export async function storedAs(matrix: Matrix, storage: Storage): Promise<Matrix> {
  if (matrix.storage === storage) return matrix;
  const arrays = await runOn<MatrixArrays>('convertStorage', matrix, { to: storage });
  return new Matrix({ ...matrix, offsets: undefined, indices: undefined, storage, ...arrays });
}
