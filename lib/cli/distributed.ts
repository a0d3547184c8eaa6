import { setTimeout } from 'node:timers/promises';
import type { Peers } from '../addon/mpi.js';
import { wasSaved } from '../addon/tasks.js';

// This command's part in an MPI job, if it has one.

/** An error that all processes meet is the first one's to report, so the others give it this long. */
const PATIENCE_MILLISECONDS = 3000;

let peers: Peers | undefined;

export async function join(): Promise<Peers> {
  peers = (await import('../addon/mpi.js')).joinPeers();
  return peers;
}

export function leave(): void {
  peers?.leave();
  peers = undefined;
}

/** Reports an error, and ends all the processes. `report` returns the exit code. */
export async function failTogether(
  error: unknown,
  report: (prefix: string) => number,
  interrupted: number,
): Promise<number> {
  if (!peers) return report('');
  const { process, abort } = peers;
  if (wasSaved(error)) {
    // They stopped at the same iteration, and must wait until the first has written it.
    const code = process === 0 ? report('') : interrupted;
    leave();
    return code;
  }
  if (process > 0) await setTimeout(PATIENCE_MILLISECONDS);
  return abort(report(process > 0 ? `process ${process}: ` : ''));
}
