import { Worker, type WorkerOptions } from 'node:worker_threads';

/** Runs a compiled module of lib/io. */
export function startWorker(module: string, options?: WorkerOptions): Worker {
  // By way of the package's root, so that it is also found when the sources run uncompiled.
  const url = new URL(`../../dist/io/${module}`, import.meta.url);
  // The parent's flags, such as --input-type, may not suit a worker. What a library prints on a
  // failure is in the error as well, so its output is left unread.
  return new Worker(url, { execArgv: [], stderr: true, ...options });
}
