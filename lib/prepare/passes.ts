import type { FloatArray } from '../matrix/arrays.js';
import { type Control, runOn } from '../matrix/background.js';
import { Matrix } from '../matrix/matrix.js';
import { allocate } from '../matrix/memory.js';

// The two passes of native/tasks/preparation.cpp, from which every step is built.

export interface Scales {
  rows?: ArrayLike<number>;
  cols?: ArrayLike<number>;
}

/** NaN is left out of every sum, and counted. */
export type Margins = Record<
  'rowSums' | 'rowSquares' | 'colSums' | 'colSquares' | 'colNonZeros' | 'colNans',
  Float64Array
>;

function nativeScales({ rows, cols }: Scales) {
  const borrowable = (factors?: ArrayLike<number>): Float64Array | undefined => {
    const copy = factors && allocate(Float64Array, factors.length);
    copy?.set(factors!);
    return copy;
  };
  return { rowScales: borrowable(rows), colScales: borrowable(cols) };
}

export function margins(matrix: Matrix, scales: Scales, control: Control): Promise<Margins> {
  return runOn('sumMargins', matrix, nativeScales(scales), control);
}

/** Scales, then takes log(1 + x) if asked. The result shares a sparse matrix's indices. */
export async function rescaled(
  matrix: Matrix,
  steps: Scales & { log1p?: boolean },
  control: Control,
): Promise<Matrix> {
  if (!steps.rows && !steps.cols && !steps.log1p) return matrix;
  const input = { ...nativeScales(steps), log1p: steps.log1p };
  const { values } = await runOn<{ values: FloatArray }>('rescaleValues', matrix, input, control);
  return new Matrix({ ...matrix, values });
}

/** Of each column over its observed entries, with n - 1 in the variance. */
export function moments({ colSums, colSquares, colNans }: Margins, rows: number) {
  const observed = colNans.map((nans) => rows - nans);
  const means = colSums.map((sum, j) => sum / (observed[j] || 1));
  const variances = colSquares.map((squares, j) => {
    const spread = squares - colSums[j]! * means[j]!;
    // What is left of a constant column is rounding error.
    return spread > 1e-11 * squares ? spread / (observed[j]! - 1) : 0;
  });
  return { means, variances };
}
