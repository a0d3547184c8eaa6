import { runInBackground } from '../addon/tasks.js';
import { pickAnnotations } from './annotations.js';
import {
  Matrix,
  type MatrixArrays,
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
}

/** Runs a task of native/tasks on the matrix, which it knows as `data`. */
export function runOn<Result>(
  task: string,
  matrix: Matrix,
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

/** An index of -1 gives a line of zeros, whose name the caller must set. */
export async function selected(
  matrix: Matrix,
  { rows, cols }: { rows?: readonly number[]; cols?: readonly number[] },
  control?: Control,
): Promise<Matrix> {
  const isAll = (indices: readonly number[] | undefined, size: number): boolean =>
    !indices || (indices.length === size && indices.every((index, i) => index === i));
  if (isAll(rows, matrix.rows) && isAll(cols, matrix.cols)) return matrix;
  const rowIndices = borrowable(rows, matrix.rows);
  const colIndices = borrowable(cols, matrix.cols);
  return new Matrix({
    ...(await runOn<MatrixArrays>('selectEntries', matrix, { rowIndices, colIndices }, control)),
    rows: rowIndices.length,
    cols: colIndices.length,
    storage: matrix.storage,
    rowNames: rows ? pickNames(matrix.rowNames, rowIndices) : matrix.rowNames,
    colNames: pickNames(matrix.colNames, colIndices),
    rowAnnotations: rows ? pickAnnotations(matrix.rowAnnotations, rows) : matrix.rowAnnotations,
    colAnnotations: pickAnnotations(matrix.colAnnotations, colIndices),
  });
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
