import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { cpus } from 'node:os';
import { join } from 'node:path';
import { NonnegError } from '../errors.js';
import { type Collective, PACKAGE_ROOT } from './binding.js';
import { configure } from './budget.js';
import { runNow } from './tasks.js';

export interface Traffic {
  /** How many all-reduce calls there were, their total size, and this process's time in them. */
  sums: number;
  bytes: number;
  seconds: number;
}

/** The processes that share a fit. Implemented by native/mpi/addon.cpp. */
export interface Peers {
  /** Counts from 0. */
  process: number;
  processes: number;
  onThisMachine: number;
  collective: Collective;
  /** In place, over all processes. It blocks, and no job may be running. */
  sum(values: Float64Array): void;
  traffic(): Traffic;
  /** Waits for the others. */
  leave(): void;
  /** Ends every process with this exit code. */
  abort(code: number): never;
}

function load(): { join(): Peers } {
  const path = process.env.NONNEG_MPI_ADDON ?? join(PACKAGE_ROOT, 'build/mpi/nonneg_mpi.node');
  const remedy = `Install MPI (on Debian: libopenmpi-dev and openmpi-bin), and run "npm run build:mpi" in ${PACKAGE_ROOT}`;
  if (!existsSync(path)) {
    throw new NonnegError('INVALID_OPTION', `\`distributed\` needs the MPI addon. ${remedy}`);
  }
  try {
    return createRequire(import.meta.url)(path);
  } catch (cause) {
    const reason = String(cause).trim().split('\n')[0];
    throw new NonnegError(
      'ADDON_UNAVAILABLE',
      `The MPI addon did not load (${reason}). ${remedy}`,
      { cause },
    );
  }
}

/** Each process updates its own copy of the components, so all must round alike. */
function agreeOnArithmetic(peers: Peers): void {
  const names = ['avx512', 'avx2', 'baseline'];
  const { instructionSet } = runNow<{ instructionSet: string }>('describeBackend', {});
  const users = Float64Array.from(names, (name) => Number(name === instructionSet));
  peers.sum(users);
  process.env.NONNEG_ISA = names[users.findLastIndex(Boolean)];
  process.env.NONNEG_BLAS = 'embedded';
}

/** Starts MPI. Processes that the launcher did not bind to cores divide their machine's. */
export function joinPeers(): Peers {
  const peers = load().join();
  agreeOnArithmetic(peers);
  const fairShare = Math.max(Math.floor(cpus().length / peers.onThisMachine), 1);
  configure({ threads: Math.min(configure().threads, fairShare) });
  return peers;
}

/** Every process's numbers, in order. All must give equally many. */
export function fromAll(peers: Peers | undefined, own: readonly number[]): number[][] {
  if (!peers) return [[...own]];
  const all = new Float64Array(peers.processes * own.length);
  all.set(own, peers.process * own.length);
  peers.sum(all);
  return Array.from({ length: peers.processes }, (_, p) => [
    ...all.subarray(p * own.length, (p + 1) * own.length),
  ]);
}
