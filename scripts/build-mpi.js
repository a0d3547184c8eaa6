// Builds the optional MPI addon with the MPI compiler wrapper, mpicxx or the one that MPICXX names.
// Further arguments go to the compiler.
import { spawnSync } from 'node:child_process';
import { mkdirSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { addonFlags } from './node-headers.js';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
mkdirSync('build/mpi', { recursive: true });
const compiler = process.env.MPICXX ?? 'mpicxx';
const output = ['-shared', '-fPIC', '-Wl,-z,nodelete', '-o', 'build/mpi/nonneg_mpi.node'];
const { status, error } = spawnSync(
  compiler,
  [...addonFlags(), ...output, 'native/mpi/addon.cpp', ...process.argv.slice(2)],
  { stdio: 'inherit' },
);
if (error) {
  console.error(
    `${compiler} could not be run. Install MPI (on Debian: libopenmpi-dev and openmpi-bin).`,
  );
}
process.exitCode = status ?? 1;
