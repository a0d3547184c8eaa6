import type { NativeValues } from './binding.js';

/** The longest delay that a timer takes. */
const MOST_MILLISECONDS = 2 ** 31 - 1;

export interface SnapshotPlan {
  /** From the end of one save to the request for the next. */
  seconds: number;
  save(snapshot: NativeValues): Promise<void>;
}

/** Asks a job for its state at intervals, and saves each in turn while the job goes on. */
export class Saver {
  readonly #plan: SnapshotPlan;
  readonly #request: () => void;
  readonly #fail: (error: unknown) => void;
  #saving: Promise<void> = Promise.resolve();
  #timer: NodeJS.Timeout | undefined;

  constructor(plan: SnapshotPlan, request: () => void, fail: (error: unknown) => void) {
    this.#plan = plan;
    this.#request = request;
    this.#fail = fail;
    this.#schedule();
  }

  take(snapshot: NativeValues): void {
    this.#saving = this.#saving.then(() => this.#plan.save(snapshot));
    this.#saving.then(() => this.#schedule(), this.#fail);
  }

  /** Settles once the last snapshot is saved. */
  async finish(): Promise<void> {
    try {
      await this.#saving;
    } finally {
      clearTimeout(this.#timer);
    }
  }

  #schedule(): void {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(this.#request, Math.min(1000 * this.#plan.seconds, MOST_MILLISECONDS));
  }
}
