import { checkOptions, type Given, integer } from '../options/option.js';
import { runNow } from './tasks.js';

export const budgetOptions = {
  threads: integer(
    "The threads that all jobs share. By default, the CPUs that affinity and the container's quota allow.",
    1,
    1024,
  ),
  queueLimit: integer(
    'The jobs that may wait for a thread, 1024 by default. A further one rejects with QUEUE_FULL.',
    0,
  ),
};

export type Budget = Required<Given<typeof budgetOptions>>;

/** Changes the limits of the whole process, Workers included, and returns those now in force. */
export function configure(options?: Partial<Budget>): Budget {
  const { threads, queueLimit } = runNow<Budget>(
    'limitJobs',
    checkOptions('configure', budgetOptions, options),
  );
  return { threads, queueLimit };
}
