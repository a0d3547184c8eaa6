import { isMainThread } from 'node:worker_threads';
import type { NativeValues, Request } from './binding.js';

/** The longest delay that a timer takes. */
const MOST_MILLISECONDS = 2 ** 31 - 1;
const SIGNALS = ['SIGINT', 'SIGTERM'] as const;

export interface SnapshotPlan {
  /** From the end of one save to the request for the next. */
  seconds: number;
  save(snapshot: NativeValues): Promise<void>;
}

const active = new Set<Saver>();
/** The signal that ends the process once every job is saved. */
let fatal: NodeJS.Signals | undefined;

function stopListening(): void {
  for (const signal of SIGNALS) process.off(signal, onSignal);
  if (fatal) process.kill(process.pid, fatal);
}

/** A program with a handler of its own decides what follows. Otherwise the signal is only delayed. */
function onSignal(signal: NodeJS.Signals): void {
  const handled = process.listenerCount(signal) > 1;
  const savers = [...active];
  if (!handled) fatal = signal;
  // A second signal does not wait.
  if (!handled && savers.every((saver) => saver.pausing)) stopListening();
  else for (const saver of savers) saver.request(handled ? 'snapshot' : 'pause');
}

/** Asks a job for its state at intervals and on a signal, and saves each in turn while it goes on. */
export class Saver {
  pausing = false;
  readonly #plan: SnapshotPlan;
  readonly #request: (request: Request) => void;
  #saving: Promise<void> = Promise.resolve();
  #timer: NodeJS.Timeout | undefined;

  constructor(plan: SnapshotPlan, request: (request: Request) => void) {
    this.#plan = plan;
    this.#request = request;
    this.#schedule();
    if (active.size === 0 && isMainThread) {
      for (const signal of SIGNALS) process.prependListener(signal, onSignal);
    }
    active.add(this);
  }

  request(request: Request): void {
    this.pausing ||= request === 'pause';
    this.#request(request);
  }

  take(snapshot: NativeValues): void {
    this.#saving = this.#saving.then(() => this.#plan.save(snapshot));
    this.#saving.then(
      () => this.#schedule(),
      () => this.request('cancel'),
    );
  }

  /** Settles once the last snapshot is saved, unless a signal then ends the process. */
  async finish(): Promise<void> {
    const [outcome] = await Promise.allSettled([this.#saving]);
    clearTimeout(this.#timer);
    active.delete(this);
    if (active.size === 0) stopListening();
    if (outcome.status === 'rejected') throw outcome.reason;
    if (fatal) await new Promise(() => {});
  }

  #schedule(): void {
    clearTimeout(this.#timer);
    const delay = Math.min(1000 * this.#plan.seconds, MOST_MILLISECONDS);
    this.#timer = setTimeout(() => this.request('snapshot'), delay);
  }
}
