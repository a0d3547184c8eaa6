import { type ErrorCode, NonnegError, show } from '../errors.js';
import {
  binding,
  type Message,
  type NativeFailure,
  type NativeValues,
  type Progress,
} from './binding.js';
import { Saver, type SnapshotPlan } from './snapshots.js';

/** The names to give when an error points at an entry. */
export interface PlaceNames {
  rowNames?: readonly string[];
  colNames?: readonly string[];
}

export interface JobControl {
  signal?: AbortSignal;
  onProgress?: (progress: Progress) => void;
  names?: PlaceNames;
  /** Where the task's data begins among the named rows. */
  firstRow?: number;
  /** With this, an abort waits for the end of the iteration, and saves it. */
  snapshots?: SnapshotPlan;
}

const nativeBuffers = new WeakSet<ArrayBufferLike>();

/** Whether native code allocated this buffer, and so can keep it alive during a job. */
export function isNative(buffer: ArrayBufferLike): boolean {
  return nativeBuffers.has(buffer);
}

const savedFirst = new WeakSet<object>();

/** Whether a job that rejected with this had saved its last iteration, along with any peers. */
export function wasSaved(reason: unknown): boolean {
  return savedFirst.has(reason as object);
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
  failure: NativeFailure,
  { names = {}, firstRow = 0 }: JobControl = {},
): NonnegError {
  const { message, column } = failure;
  const code = (failure.code as ErrorCode | undefined) ?? 'OUT_OF_MEMORY';
  if (failure.row === undefined || column === undefined) return new NonnegError(code, message);
  const row = firstRow + failure.row;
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
 * Settles only once the job has let go of them and its snapshots are saved, also after an abort.
 */
export async function runInBackground<Result>(
  task: string,
  values: NativeValues,
  control: JobControl = {},
): Promise<Result> {
  const { signal, onProgress, snapshots } = control;
  signal?.throwIfAborted();
  let stopped: { reason: unknown } | undefined;
  const stop = (reason: unknown): void => {
    stopped ??= { reason };
    if (saver) saver.request('pause');
    else request('cancel');
  };
  const onAbort = (): void => stop(signal?.reason);
  const report = (progress: Progress): void => {
    try {
      if (!stopped) Promise.resolve(onProgress?.(progress)).catch(stop);
    } catch (error) {
      stop(error);
    }
  };
  let end: (message: Message) => void;
  const ended = new Promise<Message>((resolve) => {
    end = resolve;
  });
  const request = binding().start(task, withBackend(values), Boolean(onProgress), (...message) => {
    if (message[0] === 'progress') report(message[1]);
    else if (message[0] === 'snapshot') saver?.take(message[1]);
    else end(message);
  });
  const saver = snapshots && new Saver(snapshots, request);
  signal?.addEventListener('abort', onAbort, { once: true });
  const [kind, outcome] = await ended;
  signal?.removeEventListener('abort', onAbort);
  await saver?.finish();

  const failure = kind === 'failure' ? outcome : undefined;
  const paused = failure?.code === 'PAUSED';
  if (paused)
    stopped ??= { reason: new DOMException('Another process was interrupted.', 'AbortError') };
  if (stopped) {
    const { reason } = stopped;
    if (saver && (paused || !failure) && reason instanceof Object) savedFirst.add(reason);
    throw reason;
  }
  if (failure) throw toError(failure, control);
  return received(outcome as NativeValues);
}
