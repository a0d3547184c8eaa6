import { resolve } from 'node:path';
import type { Worker } from 'node:worker_threads';
import { NonnegError, printable } from '../../errors.js';
import { invalidFile, truncatedFile, unsupported } from '../files.js';
import { startWorker } from '../worker.js';
import type { Methods, Reply } from './hdf5-worker.js';

/** A thread takes a fifth of a second to start, so it waits this long for another file. */
const IDLE_MILLISECONDS = 5000;

const idle = new Map<Worker, NodeJS.Timeout>();

function takeWorker(): Worker {
  for (const [worker, timer] of idle) {
    idle.delete(worker);
    clearTimeout(timer);
    worker.ref();
    return worker;
  }
  return startWorker('tree/hdf5-worker.js');
}

function rest(worker: Worker): void {
  const retire = (): void => {
    idle.delete(worker);
    void worker.terminate();
  };
  worker.unref();
  idle.set(worker, setTimeout(retire, IDLE_MILLISECONDS).unref());
}

/** The library reports a stack of messages, of which the last is the cause. */
function causeIn(failure: string): string {
  const causes = [...failure.matchAll(/#\d+: .* in \w+\(\): (.*)/g)];
  return printable((causes.at(-1)?.[1] ?? failure).slice(0, 200));
}

/** One open HDF5 file on a worker thread. Calls run in the order they are made. */
export class Hdf5Thread {
  readonly #worker = takeWorker();
  readonly #waiting: ((reply: Reply) => void)[] = [];
  readonly #path: string;
  readonly #writing: boolean;
  /** Settles once the file is open. */
  readonly opened: Promise<void>;
  #failed = false;
  #lost: Reply | undefined;

  /** Opens `file`, which messages call `path`. */
  constructor(file: string, path: string, mode: 'r' | 'a' | 'w') {
    this.#path = path;
    this.#writing = mode !== 'r';
    this.#worker.on('message', this.#onReply).on('error', this.#onError);
    this.opened = this.call('open', resolve(file), mode);
    // Whoever needs the file awaits this, and sees the error then.
    this.opened.catch(() => {});
  }

  readonly #onReply = (reply: Reply): void => this.#waiting.shift()?.(reply);

  readonly #onError = (error: Error): void => {
    this.#lost = { failure: error.message, unsupported: false };
    for (const settle of this.#waiting.splice(0)) settle(this.#lost);
  };

  async call<Name extends keyof Methods>(
    method: Name,
    ...args: Parameters<Methods[Name]>
  ): Promise<ReturnType<Methods[Name]>> {
    const reply =
      this.#lost ??
      (await new Promise<Reply>((settle) => {
        this.#worker.postMessage({ method, args });
        this.#waiting.push(settle);
      }));
    if ('result' in reply) return reply.result as ReturnType<Methods[Name]>;
    if (reply.unsupported) throw unsupported(this.#path, printable(reply.failure));
    this.#failed = true;
    const cause = causeIn(reply.failure);
    if (this.#writing)
      throw new NonnegError('FILE_ACCESS', `Cannot write ${this.#path}: ${cause}.`);
    throw /truncated file/.test(reply.failure)
      ? truncatedFile(this.#path, 'it is shorter than its HDF5 header says')
      : invalidFile(this.#path, `its HDF5 structure is damaged (${cause})`);
  }

  /** After a failure the library's state is not to be trusted, so that thread is not used again. */
  async close(): Promise<void> {
    try {
      if (!this.#failed) await this.call('close');
    } catch (error) {
      if (this.#writing) throw error;
    } finally {
      if (this.#failed) await this.#worker.terminate();
      else rest(this.#worker.off('message', this.#onReply).off('error', this.#onError));
    }
  }
}
