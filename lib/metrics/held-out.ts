import { Matrix, type MatrixLike } from '../matrix/matrix.js';
import type { Model } from '../models/model.js';
import { invalidData } from './inputs.js';

const ENTRIES_AT_ONCE = 2 ** 16;

/**
 * The root mean squared error of a model's reconstruction on the entries that `heldOut` stores, NaN
 * aside. It has the shape of the data that was fitted.
 */
export function rmse(model: Model, heldOut: MatrixLike): number {
  const given = Matrix.from(heldOut);
  const { rows, cols, offsets, indices, values } =
    given.storage === 'csc' ? given.toStorage('csr') : given;
  if (rows !== model.weights.rows || cols !== model.components.cols) {
    throw invalidData(
      `\`heldOut\` is ${rows} × ${cols}, but the model is of ${model.weights.rows} × ${model.components.cols}.`,
    );
  }
  const startOf = (row: number): number => (offsets ? Number(offsets[row]) : row * cols);
  let [squares, count, row] = [0, 0, 0];
  for (let first = 0; first < values.length; first += ENTRIES_AT_ONCE) {
    const entries: [number, number][] = [];
    const wanted: number[] = [];
    for (let p = first; p < Math.min(first + ENTRIES_AT_ONCE, values.length); p++) {
      while (startOf(row + 1) <= p) row++;
      if (Number.isNaN(values[p])) continue;
      entries.push([row, indices ? indices[p]! : p % cols]);
      wanted.push(values[p]!);
    }
    for (const [i, fitted] of model.reconstruct({ entries }).entries())
      squares += (fitted - wanted[i]!) ** 2;
    count += entries.length;
  }
  if (count === 0) throw invalidData('`heldOut` has no entry to score.');
  return Math.sqrt(squares / count);
}
