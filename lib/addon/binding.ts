import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import { type ErrorCode, NonnegError } from '../errors.js';

export type NativeArray = Float32Array | Float64Array | Int32Array | BigInt64Array;
export type NativeValues = Record<string, number | boolean | string | NativeArray | undefined>;

export interface NativeFailure {
  code: ErrorCode;
  /** Has "{place}" where the row and column belong. */
  message: string;
  row?: number;
  column?: number;
}

/** The state of a fit after one iteration. */
export interface Progress {
  /** Counts from 0. */
  restart: number;
  /** Counts from 1 within each restart. */
  iteration: number;
  objective: number;
  seconds: number;
}

/** Implemented by native/binding/addon.cpp. */
interface Binding {
  run(task: string, values: NativeValues): { result: NativeValues; failure?: NativeFailure };
  /** Returns a function that cancels the job. */
  start(
    task: string,
    values: NativeValues,
    wantsProgress: boolean,
    callback: (progress?: Progress, failure?: NativeFailure, result?: NativeValues) => void,
  ): () => void;
  stopAll(): void;
}

// Idle OpenMP threads spin for milliseconds by default, which starves a busy server. Sleeping at
// once costs a wake-up for each of an iteration's parallel regions. This is about 50 microseconds.
export const SPINS_BEFORE_SLEEP = '3000';

function load(): Binding {
  const root = fileURLToPath(new URL('../..', import.meta.url));
  const require = createRequire(import.meta.url);
  const { env } = process;
  const ownPolicy = env.OMP_WAIT_POLICY === undefined && env.GOMP_SPINCOUNT === undefined;
  if (ownPolicy) env.GOMP_SPINCOUNT = SPINS_BEFORE_SLEEP;
  try {
    const loaded: Binding = env.NONNEG_ADDON
      ? require(env.NONNEG_ADDON)
      : require('node-gyp-build')(root);
    process.once('exit', () => loaded.stopAll());
    return loaded;
  } catch (cause) {
    throw new NonnegError(
      'ADDON_UNAVAILABLE',
      `The native addon could not be loaded. Run "npm run install" in ${root}, which needs g++ 11 ` +
        `or later, make and python3. The cause: ${String(cause).trim().split('\n')[0]}`,
      { cause },
    );
  } finally {
    if (ownPolicy) delete env.GOMP_SPINCOUNT;
  }
}

let instance: Binding | undefined;

/** Loaded on first use. */
export function binding(): Binding {
  instance ??= load();
  return instance;
}
