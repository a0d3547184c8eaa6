import { NonnegError } from '../errors.js';
import type { FloatArray } from '../matrix/arrays.js';
import { Matrix } from '../matrix/matrix.js';
import type { ModelState } from './definition.js';

// A model's matrices beside its weights and components.

/** A native result, row by row, as a matrix of that many columns. */
export function densePart(result: unknown, cols: number): Matrix {
  const values = result as FloatArray;
  return new Matrix({ rows: values.length / cols, cols, storage: 'dense', values });
}

/** The named part, which must have this shape, and finite values from `least` up. */
export function partOf(
  state: Pick<ModelState, 'parts'>,
  name: string,
  rows: number,
  cols: number,
  least = 0,
): Matrix {
  const part = state.parts?.[name];
  const refusal = (problem: string) =>
    new NonnegError('INVALID_DATA', `the array ${name} ${problem}`);
  if (!part) throw refusal('is absent');
  if (part.rows !== rows || part.cols !== cols) {
    throw refusal(`is ${part.rows} × ${part.cols}, and not ${rows} × ${cols}`);
  }
  const wrong = part.values.find((value) => !(value >= least && Number.isFinite(value)));
  if (wrong !== undefined) throw refusal(`holds ${wrong}`);
  return part;
}
