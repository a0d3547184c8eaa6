import { isSharedArrayBuffer } from 'node:util/types';
import { markAsUntransferable } from 'node:worker_threads';
import type { NativeArray } from '../addon/binding.js';
import { isNative } from '../addon/tasks.js';
import { NonnegError } from '../errors.js';

// A fit reads its arrays from other threads, so their memory must not go away under it. A reference
// does not ensure that: a plain ArrayBuffer can still be detached or shrunk. Shared memory and
// memory that native code allocated are safe as they are.

/** What to do with a plain ArrayBuffer. */
export type MemoryPolicy = 'copy' | 'transfer' | 'borrow';

export interface ArrayType<T> {
  new (buffer: ArrayBufferLike, byteOffset?: number, length?: number): T;
  BYTES_PER_ELEMENT: number;
}

const vouchedFor = new WeakSet<ArrayBufferLike>();

/** A zeroed array that a job can borrow. */
export function allocate<T>(Type: ArrayType<T>, length: number): T {
  const bytes = length * Type.BYTES_PER_ELEMENT;
  try {
    return new Type(new SharedArrayBuffer(bytes));
  } catch (cause) {
    const size = `${length} values (${(bytes / 2 ** 30).toPrecision(3)} GiB)`;
    throw new NonnegError('OUT_OF_MEMORY', `Could not allocate an array of ${size}.`, { cause });
  }
}

export function refuseDetached(name: string, array: ArrayBufferView): void {
  if (array.byteLength > 0) return;
  try {
    new Uint8Array(array.buffer);
  } catch {
    throw new NonnegError(
      'DETACHED_BUFFER',
      `The buffer of ${name} is detached: it was transferred to another owner. Make the Matrix ` +
        'from an array that still holds the data.',
    );
  }
}

function typeOf<T extends NativeArray>(array: T): ArrayType<T> {
  const types = { Float32Array, Float64Array, Int32Array, BigInt64Array };
  return types[array[Symbol.toStringTag]] as unknown as ArrayType<T>;
}

function isSafe(buffer: ArrayBufferLike): boolean {
  return isSharedArrayBuffer(buffer) || isNative(buffer) || vouchedFor.has(buffer);
}

function move(buffer: ArrayBuffer): ArrayBuffer {
  try {
    return structuredClone(buffer, { transfer: [buffer] });
  } catch {
    // Node's pooled buffers and WebAssembly memory cannot be transferred.
    return buffer.slice(0);
  }
}

/** The same arrays, in memory that a job can borrow. They may be views of one buffer. */
export function secure<Arrays extends Record<string, NativeArray | undefined>>(
  arrays: Arrays,
  policy: MemoryPolicy,
): Arrays {
  const unsafe = Object.entries(arrays).flatMap(([name, array]) =>
    array && !isSafe(array.buffer)
      ? [{ name, array, byteOffset: array.byteOffset, length: array.length }]
      : [],
  );
  const resizable = unsafe.find(({ array }) => (array.buffer as { resizable?: boolean }).resizable);
  if (resizable && policy !== 'copy') {
    throw new NonnegError(
      'INVALID_MATRIX',
      `${resizable.name} is in a resizable ArrayBuffer, which could shrink during a fit. Leave ` +
        "`memory` at 'copy', or use a buffer of fixed size.",
    );
  }

  const secured: Record<string, NativeArray | undefined> = { ...arrays };
  const moved = new Map<ArrayBufferLike, ArrayBufferLike>();
  for (const { name, array, byteOffset, length } of unsafe) {
    const Type = typeOf(array);
    if (policy === 'copy') {
      const copy = allocate(Type, length);
      copy.set(array as never);
      secured[name] = copy;
      continue;
    }
    const source = array.buffer as ArrayBuffer;
    const buffer = policy === 'borrow' ? source : (moved.get(source) ?? move(source));
    moved.set(source, buffer);
    markAsUntransferable(buffer);
    if (policy === 'transfer') vouchedFor.add(buffer);
    secured[name] = new Type(buffer, byteOffset, length);
  }
  return secured as Arrays;
}
