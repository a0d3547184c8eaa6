import {
  isBigInt64Array,
  isFloat32Array,
  isFloat64Array,
  isInt32Array,
  isTypedArray,
  isUint32Array,
} from 'node:util/types';
import { NonnegError, show } from '../errors.js';
import { allocate, refuseDetached } from './memory.js';

// Callers' arrays, as the element types that native code reads. One that already has the type is
// returned as it is.

export type NumberArray = ArrayLike<number> | BigInt64Array | BigUint64Array;
export type FloatArray = Float32Array | Float64Array;
export type Precision = 'float32' | 'float64';

/** Rows and columns are indexed in 32 bits. */
export const MAX_DIMENSION = 2 ** 31 - 1;
/** float32 holds every integer up to this. */
export const MAX_FLOAT32_INTEGER = 2 ** 24;

export function invalidMatrix(message: string): NonnegError {
  return new NonnegError('INVALID_MATRIX', message);
}

export function isNumberArray(value: unknown): value is NumberArray {
  return Array.isArray(value) || isTypedArray(value);
}

function elements(name: string, array: NumberArray): ArrayLike<unknown> {
  if (isTypedArray(array)) refuseDetached(name, array);
  return array;
}

/** Integer typed arrays become float32 where that is exact. Plain arrays become float64. */
export function toValues(name: string, array: NumberArray): FloatArray {
  const source = elements(name, array);
  if (isFloat32Array(array) || isFloat64Array(array)) return array;
  let small = isTypedArray(array);
  for (let i = 0; small && i < source.length; i++) {
    small = Math.abs(Number(source[i])) <= MAX_FLOAT32_INTEGER;
  }
  const values = allocate<FloatArray>(small ? Float32Array : Float64Array, source.length);
  for (let i = 0; i < source.length; i++) {
    const value = source[i];
    if (typeof value !== 'number' && typeof value !== 'bigint') {
      throw invalidMatrix(
        `${name}[${i}] is ${show(value)}, but must be a number (NaN if missing).`,
      );
    }
    values[i] = Number(value);
  }
  return values;
}

function wholeNumber(name: string, array: ArrayLike<unknown>, i: number, most: number): number {
  const value = typeof array[i] === 'bigint' ? Number(array[i]) : array[i];
  if (typeof value === 'number' && Number.isInteger(value) && value >= 0 && value <= most)
    return value;
  throw invalidMatrix(
    `${name}[${i}] is ${show(array[i])}, but must be a whole number from 0 to ${most}.`,
  );
}

export function toIndices(name: string, array: NumberArray, limit: number): Int32Array {
  const source = elements(name, array);
  if (isInt32Array(array)) return array;
  if (isUint32Array(array)) {
    for (let i = 0; i < array.length; i++) wholeNumber(name, array, i, limit - 1);
    return new Int32Array(array.buffer, array.byteOffset, array.length);
  }
  const indices = allocate(Int32Array, source.length);
  for (let i = 0; i < source.length; i++) indices[i] = wholeNumber(name, source, i, limit - 1);
  return indices;
}

export function toOffsets(array: NumberArray, stored: number): BigInt64Array {
  const source = elements('offsets', array);
  if (isBigInt64Array(array)) return array;
  const offsets = allocate(BigInt64Array, source.length);
  for (let i = 0; i < source.length; i++)
    offsets[i] = BigInt(wholeNumber('offsets', source, i, stored));
  return offsets;
}

/** Row-major values from an array of equally long rows. */
export function flattenRows(rows: readonly NumberArray[]): { cols: number; values: FloatArray } {
  if (!Array.isArray(rows)) {
    throw invalidMatrix(`Expected a Matrix or an array of rows, but got ${show(rows)}.`);
  }
  const cols = isNumberArray(rows[0]) ? rows[0].length : 0;
  const narrow = rows.length > 0 && rows.every(isFloat32Array);
  const values = allocate<FloatArray>(narrow ? Float32Array : Float64Array, rows.length * cols);
  for (let i = 0; i < rows.length; i++) {
    const row: unknown = rows[i];
    if (!isNumberArray(row)) throw invalidMatrix(`Row ${i} is ${show(row)}, but must be an array.`);
    const source = elements(`row ${i}`, row);
    if (source.length !== cols) {
      throw invalidMatrix(`Row ${i} has ${source.length} values, but row 0 has ${cols}.`);
    }
    for (let j = 0; j < cols; j++) {
      const value = source[j];
      if (typeof value !== 'number' && typeof value !== 'bigint') {
        const message = `Row ${i}, column ${j} is ${show(value)}, but must be a number (NaN if missing).`;
        throw new NonnegError('INVALID_MATRIX', message, { row: i, column: j });
      }
      values[i * cols + j] = Number(value);
    }
  }
  return { cols, values };
}
