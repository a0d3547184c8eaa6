import type { FloatArray } from '../matrix/arrays.js';
import { BackedMatrix, type Block, backingOf, type Data, derived } from '../matrix/backed.js';
import { type Control, runOn } from '../matrix/background.js';
import { Matrix } from '../matrix/matrix.js';
import { allocate } from '../matrix/memory.js';
import { forEachBlock } from '../matrix/passes.js';

// The two passes of native/tasks/preparation.cpp, from which every step is built.

export interface Scales {
  rows?: Float64Array;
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

function within<S extends Scales>(scales: S, { first, matrix }: Block): S {
  return { ...scales, rows: scales.rows?.subarray(first, first + matrix.rows) };
}

export async function margins(data: Data, scales: Scales, control: Control): Promise<Margins> {
  if (!(data instanceof BackedMatrix))
    return runOn('sumMargins', data, nativeScales(scales), control);
  const zeros = (size: number, names: string[]) =>
    names.map((name) => [name, new Float64Array(size)]);
  const total: Margins = Object.fromEntries([
    ...zeros(data.rows, ['rowSums', 'rowSquares']),
    ...zeros(data.cols, ['colSums', 'colSquares', 'colNonZeros', 'colNans']),
  ]);
  await forEachBlock(data, control, async (block) => {
    const part = await margins(block.matrix, within(scales, block), control);
    for (const [name, sums] of Object.entries(total)) {
      const first = name.startsWith('row') ? block.first : 0;
      for (const [i, sum] of part[name as keyof Margins].entries()) sums[first + i]! += sum;
    }
  });
  for (const sums of Object.values(total)) backingOf(data).peers?.sum(sums);
  return total;
}

/** Scales, then takes log(1 + x) if asked. The result shares a sparse matrix's indices. */
export async function rescaled<D extends Data>(
  data: D,
  steps: Scales & { log1p?: boolean },
  control: Control,
): Promise<D> {
  if (!steps.rows && !steps.cols && !steps.log1p) return data;
  if (data instanceof BackedMatrix) {
    return derived(data, {}, async (block, pass) => ({
      first: block.first,
      matrix: await rescaled(block.matrix, within(steps, block), pass),
    })) as D;
  }
  const input = { ...nativeScales(steps), log1p: steps.log1p };
  const { values } = await runOn<{ values: FloatArray }>('rescaleValues', data, input, control);
  return new Matrix({ ...(data as Matrix), values }) as D;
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
