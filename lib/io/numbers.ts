import { type FloatArray, MAX_FLOAT32_INTEGER } from '../matrix/arrays.js';
import { type ArrayType, allocate } from '../matrix/memory.js';

// Binary numbers as files store them, and their conversion to what a Matrix holds.

/** Named as in NumPy: kind, then bytes. */
export const STORED_TYPES = {
  f2: Uint16Array,
  f4: Float32Array,
  f8: Float64Array,
  b1: Uint8Array,
  u1: Uint8Array,
  u2: Uint16Array,
  u4: Uint32Array,
  u8: BigUint64Array,
  i1: Int8Array,
  i2: Int16Array,
  i4: Int32Array,
  i8: BigInt64Array,
};

export type NumberType = keyof typeof STORED_TYPES;
export type Target = FloatArray | Int32Array;

export function isNumberType(type: string): type is NumberType {
  return Object.hasOwn(STORED_TYPES, type);
}

export function bytesOf(type: NumberType): number {
  return STORED_TYPES[type].BYTES_PER_ELEMENT;
}

export function isCount(value: number): boolean {
  return Number.isInteger(value) && Math.abs(value) <= MAX_FLOAT32_INTEGER;
}

function widenHalf(bits: number): number {
  const exponent = (bits >> 10) & 31;
  const fraction = (bits & 1023) / 1024;
  const finite = exponent === 0 ? fraction * 2 ** -14 : (1 + fraction) * 2 ** (exponent - 15);
  const special = fraction === 0 ? Infinity : Number.NaN;
  return (bits >> 15 ? -1 : 1) * (exponent === 31 ? special : finite);
}

/** As pairs of 32-bit words, since making a BigInt of each is many times slower. */
function copyLongs(bytes: Uint8Array, signed: boolean, target: Target): boolean {
  const words = new Int32Array(bytes.buffer, bytes.byteOffset, bytes.length / 4);
  let exact = true;
  for (let i = 0; i < target.length; i++) {
    const high = words[2 * i + 1]!;
    const value = (signed ? high : high >>> 0) * 2 ** 32 + (words[2 * i]! >>> 0);
    target[i] = value;
    if (target[i] !== value) exact = false;
  }
  return exact;
}

/**
 * Converts aligned little-endian bytes into `target` from `offset` on. Returns false if the target's
 * type changed a value.
 */
export function copyNumbers(
  bytes: Uint8Array,
  type: NumberType,
  target: Target,
  offset: number,
): boolean {
  const length = bytes.length / bytesOf(type);
  if (length === 0) return true;
  const part = target.subarray(offset, offset + length);
  if (type === 'i8' || type === 'u8') return copyLongs(bytes, type === 'i8', part);
  const source = new STORED_TYPES[type](bytes.buffer as ArrayBuffer, bytes.byteOffset, length);
  if (type === 'f2') {
    for (let i = 0; i < length; i++) part[i] = widenHalf(source[i]!);
    return true;
  }
  if (part.constructor === source.constructor) {
    // `fill` is a plain memcpy, where `set` into shared memory goes word by word, or byte by byte.
    Buffer.from(part.buffer, part.byteOffset, part.byteLength).fill(bytes);
    return true;
  }
  part.set(source);
  if (bytesOf(type) < 4 || part instanceof Float64Array) return true;
  for (let i = 0; i < length; i++) if (part[i] !== source[i]) return false;
  return true;
}

/** Numbers in a file, not yet read. */
export interface LazyNumbers {
  /** For messages. */
  name: string;
  type: NumberType;
  length: number;
  /** Reads them all. Returns false, perhaps early, if the target's type changed a value. */
  fill(target: Target): Promise<boolean>;
}

/** Where a loader gets its array. */
export type Allocator = <T extends Target>(Type: ArrayType<T>, length: number) => T;

export async function loadDoubles(
  numbers: LazyNumbers,
  take: Allocator = allocate,
): Promise<Float64Array> {
  const values = take<Float64Array>(Float64Array, numbers.length);
  await numbers.fill(values);
  return values;
}

/** As float32, unless they are float64 or that would change one. */
export async function loadValues(
  numbers: LazyNumbers,
  take: Allocator = allocate,
): Promise<FloatArray> {
  if (numbers.type !== 'f8') {
    const values = take<Float32Array>(Float32Array, numbers.length);
    if (await numbers.fill(values)) return values;
  }
  return loadDoubles(numbers, take);
}
