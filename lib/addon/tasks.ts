import { availableParallelism } from 'node:os';
import { NonnegError, show } from '../errors.js';
import { binding, type NativeFailure, type NativeValues, type Progress } from './binding.js';

/** The names to give when an error points at an entry. */
export interface PlaceNames {
  rowNames?: readonly string[];
  colNames?: readonly string[];
}

export interface JobControl {
  signal?: AbortSignal;
  onProgress?: (progress: Progress) => void;
  names?: PlaceNames;
}

const nativeBuffers = new WeakSet<ArrayBufferLike>();

/** Whether native code allocated this buffer, and so can keep it alive during a job. */
export function isNative(buffer: ArrayBufferLike): boolean {
  return nativeBuffers.has(buffer);
}

export function defaultThreads(): number {
  return availableParallelism();
}

function withBackend(values: NativeValues): NativeValues {
  return {
    ...values,
    isa: process.env.NONNEG_ISA || undefined,
    blas: process.env.NONNEG_BLAS || undefined,
  };
}

function received<Result>(result: NativeValues): Result {
  for (const value of Object.values(result)) {
    if (ArrayBuffer.isView(value)) nativeBuffers.add(value.buffer);
  }
  return result as Result;
}

function toError(
  { code, message, row, column }: NativeFailure,
  names: PlaceNames = {},
): NonnegError {
  if (row === undefined || column === undefined) {
    return new NonnegError(code ?? 'OUT_OF_MEMORY', message);
  }
  // Options can be matrices of another shape, to which the data's names do not apply.
  const named = (index: number, list?: readonly string[]): string =>
    list && code === 'INVALID_DATA' ? `${index} (${show(list[index])})` : `${index}`;
  const place = `row ${named(row, names.rowNames)}, column ${named(column, names.colNames)}, counting from 0`;
  return new NonnegError(
    code,
    message.replace('{place}', () => place),
    { row, column },
  );
}

/** Runs a task of native/tasks on this thread. For work that is no more than one pass. */
export function runNow<Result>(task: string, values: NativeValues): Result {
  const { result, failure } = binding().run(task, withBackend(values));
  if (failure) throw toError(failure);
  return received(result);
}

/**
 * Runs a task on threads of its own. Every array must be safe to borrow (see matrix/memory.ts).
 * Settles only once the job has let go of them, also after an abort.
 */
export function runInBackground<Result>(
  task: string,
  values: NativeValues,
  { signal, onProgress, names }: JobControl = {},
): Promise<Result> {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    let stopped: { reason: unknown } | undefined;
    const stop = (reason: unknown): void => {
      stopped ??= { reason };
      cancel();
    };
    const onAbort = (): void => stop(signal?.reason);
    const report = (progress: Progress): void => {
      try {
        if (!stopped) Promise.resolve(onProgress?.(progress)).catch(stop);
      } catch (error) {
        stop(error);
      }
    };
    const input = withBackend({ ...values, threads: values.threads ?? defaultThreads() });
    const cancel = binding().start(
      task,
      input,
      Boolean(onProgress),
      (progress, failure, result) => {
        if (progress) return report(progress);
        signal?.removeEventListener('abort', onAbort);
        if (stopped) reject(stopped.reason);
        else if (failure) reject(toError(failure, names));
        else resolve(received(result ?? {}));
      },
    );
    signal?.addEventListener('abort', onAbort, { once: true });
  });
}
