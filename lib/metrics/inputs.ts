import { NonnegError } from '../errors.js';
import { Matrix, type MatrixLike } from '../matrix/matrix.js';

export function invalidData(message: string): NonnegError {
  return new NonnegError('INVALID_DATA', message);
}

/** The rows of a matrix that must have some, all finite. */
export function finiteRows(name: string, given: MatrixLike): Float64Array[] {
  const matrix = Matrix.from(given).toStorage('dense');
  if (matrix.values.length === 0) throw invalidData(`\`${name}\` is empty.`);
  const at = matrix.values.findIndex((value) => !Number.isFinite(value));
  if (at < 0) return Array.from({ length: matrix.rows }, (_, i) => matrix.row(i));
  const place = `row ${Math.floor(at / matrix.cols)}, column ${at % matrix.cols}`;
  throw invalidData(`\`${name}\` holds ${matrix.values[at]} at ${place}, but must be finite.`);
}

/** Of length 1, or all zeros. It divides by the largest entry first, so that no square overflows. */
export function unitVector(values: Float64Array): Float64Array {
  const largest = values.reduce((most, value) => Math.max(most, Math.abs(value)), 0);
  if (largest === 0) return values;
  const scaled = values.map((value) => value / largest);
  const length = Math.sqrt(scaled.reduce((sum, value) => sum + value * value, 0));
  return scaled.map((value) => value / length);
}
