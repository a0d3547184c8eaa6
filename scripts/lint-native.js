// clang-format (with --fix, in place) or, with --tidy, clang-tidy on the build's compile commands.
import { execFile, execFileSync, spawnSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { promisify } from 'node:util';
import { addonFlags } from './node-headers.js';

const files = ['native', 'bench/kernels']
  .flatMap((folder) => readdirSync(folder, { recursive: true }).map((file) => `${folder}/${file}`))
  .filter((file) => /\.(cpp|h)$/.test(file));

function mpiFlags() {
  return execFileSync('mpicxx', ['--showme:compile'], { encoding: 'utf8' }).trim().split(/\s+/);
}

async function tidy(queue) {
  for (const file of queue) {
    try {
      const flags = file.startsWith('native/mpi/') ? ['--', ...addonFlags(), ...mpiFlags()] : [];
      await promisify(execFile)('clang-tidy', ['-p', 'build', '--quiet', file, ...flags]);
    } catch (error) {
      console.error(error.stdout || error.message);
      process.exitCode = 1;
    }
  }
}

if (process.argv.includes('--tidy')) {
  const queue = files.filter((file) => file.endsWith('.cpp')).values();
  await Promise.all(Array.from({ length: availableParallelism() }, () => tidy(queue)));
} else {
  const mode = process.argv.includes('--fix') ? ['-i'] : ['--dry-run', '--Werror'];
  const { status, error } = spawnSync('clang-format', [...mode, ...files], { stdio: 'inherit' });
  if (error) console.error(`clang-format could not be run: ${error.message}`);
  process.exitCode = status ?? 1;
}
