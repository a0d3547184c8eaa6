import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import { type ErrorCode, NonnegError } from '../errors.js';
import { availableThreads } from './resources.js';

export type NativeArray = Float32Array | Float64Array | Int32Array | BigInt64Array;
/** The MPI addon's operations, which only native code can call. */
export type Collective = { readonly collective: unique symbol };
export type NativeValues = Record<
  string,
  number | boolean | string | NativeArray | Collective | undefined
>;

export interface NativeFailure {
  /** 'PAUSED' answers a request to pause, of this process or of one of its peers. */
  code: ErrorCode | 'PAUSED';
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

export type Message =
  | [kind: 'progress', Progress]
  | [kind: 'snapshot' | 'result', NativeValues]
  | [kind: 'failure', NativeFailure];

/** To pause is to take a snapshot at the end of the iteration, and then stop. */
export type Request = 'cancel' | 'snapshot' | 'pause';

/** Implemented by native/binding/addon.cpp. */
interface Binding {
  run(task: string, values: NativeValues): { result: NativeValues; failure?: NativeFailure };
  start(
    task: string,
    values: NativeValues,
    wantsProgress: boolean,
    callback: (...message: Message) => void,
  ): (request: Request) => void;
  stopAll(): void;
}

// Idle OpenMP threads spin for milliseconds by default, which starves a busy server. Sleeping at
// once costs a wake-up for each of an iteration's parallel regions. This is about 50 microseconds.
export const SPINS_BEFORE_SLEEP = '3000';

export const PACKAGE_ROOT = fileURLToPath(new URL('../..', import.meta.url));

const QUEUE_LIMIT = 1024;

function load(): Binding {
  const require = createRequire(import.meta.url);
  const { env } = process;
  const ownPolicy = env.OMP_WAIT_POLICY === undefined && env.GOMP_SPINCOUNT === undefined;
  if (ownPolicy) env.GOMP_SPINCOUNT = SPINS_BEFORE_SLEEP;
  try {
    const loaded: Binding = env.NONNEG_ADDON
      ? require(env.NONNEG_ADDON)
      : require('node-gyp-build')(PACKAGE_ROOT);
    process.once('exit', () => loaded.stopAll());
    // Another thread of this process may have been first.
    if (loaded.run('limitJobs', {}).result.threads === 0) {
      loaded.run('limitJobs', { threads: availableThreads(), queueLimit: QUEUE_LIMIT });
    }
    return loaded;
  } catch (cause) {
    throw new NonnegError(
      'ADDON_UNAVAILABLE',
      `The native addon could not be loaded. Run "npm run install" in ${PACKAGE_ROOT}, which needs g++ 11 ` +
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
