import { readFileSync } from 'node:fs';
import { configure } from './addon/budget.js';
import { runNow } from './addon/tasks.js';

export interface Info {
  version: string;
  /** The kernels in use: 'avx512', 'avx2' or 'baseline'. */
  instructionSet: string;
  /** All that this processor can run, fastest first. */
  instructionSets: string[];
  blas: 'openblas' | 'embedded';
  /** OpenBLAS's own description of its build. */
  blasBuild?: string;
  /** The threads that all jobs share. */
  threads: number;
}

export function version(): string {
  return JSON.parse(readFileSync(new URL('../package.json', import.meta.url), 'utf8')).version;
}

/** What nonneg runs on here. */
export function info(): Info {
  const backend = runNow<{ instructionSet: string; instructionSets: string; openBlas?: string }>(
    'describeBackend',
    {},
  );
  return {
    version: version(),
    instructionSet: backend.instructionSet,
    instructionSets: backend.instructionSets.split(' '),
    blas: backend.openBlas === undefined ? 'embedded' : 'openblas',
    blasBuild: backend.openBlas,
    threads: configure().threads,
  };
}
