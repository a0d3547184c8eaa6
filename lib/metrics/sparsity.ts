import type { MatrixLike } from '../matrix/matrix.js';
import { finiteRows, unitVector } from './inputs.js';

/**
 * The sparsity of Hoyer (2004) for each row, and its mean: 0 if all entries are equally large, and 1
 * if at most one is not zero.
 */
export function sparsity(matrix: MatrixLike): { mean: number; rows: number[] } {
  const rows = finiteRows('matrix', matrix).map((row) => {
    const root = Math.sqrt(row.length);
    const ratio = unitVector(row).reduce((sum, value) => sum + Math.abs(value), 0);
    return root === 1 ? 1 : Math.min(Math.max((root - ratio) / (root - 1), 0), 1);
  });
  return { mean: rows.reduce((sum, value) => sum + value) / rows.length, rows };
}
