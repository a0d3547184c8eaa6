// clang-format (with --fix, in place) or, with --tidy, clang-tidy. Further arguments
// choose the folders to tidy.
import { execFile, execFileSync, spawnSync } from 'node:child_process';
import { mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { basename, dirname, resolve } from 'node:path';
import { promisify } from 'node:util';
import { addonFlags } from './node-headers.js';

const files = ['native', 'bench/kernels']
  .flatMap((folder) => readdirSync(folder, { recursive: true }).map((file) => `${folder}/${file}`))
  .filter((file) => /\.(cpp|h)$/.test(file));

function mpiFlags() {
  return execFileSync('mpicxx', ['--showme:compile'], { encoding: 'utf8' }).trim().split(/\s+/);
}

// Most of clang-tidy's time goes into the standard headers, so a folder's sources are read as one.
// The analyser follows includes from a file that has UnifiedSource in its name. Kernels stay apart,
// since each sets macros for what it includes.
function units(sources) {
  const groups = new Map();
  for (const file of sources) {
    const group = dirname(file).endsWith('kernels') ? file : dirname(file);
    groups.set(group, [...(groups.get(group) ?? []), file]);
  }
  mkdirSync('build/tidy', { recursive: true });
  return [...groups]
    .sort(([, a], [, b]) => b.length - a.length)
    .map(([group, members]) => {
      if (members.length === 1) return members[0];
      const unit = `build/tidy/UnifiedSource-${basename(group)}.cpp`;
      const include = (file) =>
        `#include "${resolve(file)}"  // NOLINT(bugprone-suspicious-include)\n`;
      writeFileSync(unit, members.map(include).join(''));
      return unit;
    });
}

async function tidy(queue) {
  for (const file of queue) {
    try {
      const flags = [
        ...addonFlags(),
        '-fopenmp',
        ...(file.startsWith('native/mpi/') ? mpiFlags() : []),
      ];
      await promisify(execFile)('clang-tidy', ['--quiet', file, '--', ...flags]);
    } catch (error) {
      console.error(error.stdout || error.message);
      process.exitCode = 1;
    }
  }
}

if (process.argv.includes('--tidy')) {
  const folders = process.argv.slice(3);
  const chosen = (file) =>
    folders.length === 0 || folders.some((folder) => file.startsWith(folder));
  const queue = units(files.filter((file) => file.endsWith('.cpp') && chosen(file))).values();
  await Promise.all(Array.from({ length: availableParallelism() }, () => tidy(queue)));
} else {
  const mode = process.argv.includes('--fix') ? ['-i'] : ['--dry-run', '--Werror'];
  const { status, error } = spawnSync('clang-format', [...mode, ...files], { stdio: 'inherit' });
  if (error) console.error(`clang-format could not be run: ${error.message}`);
  process.exitCode = status ?? 1;
}
