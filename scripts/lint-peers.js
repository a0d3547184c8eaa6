// Ruff and lintr, on the Python and R that the benchmarks and the interoperation tests run.
import { spawnSync } from 'node:child_process';
import { PYTHON, setup } from '../test/interop/python.js';

setup();
const lintR =
  'found <- lintr::lint_dir("bench/peers"); print(found); quit(status = length(found) > 0)';
const ruffFormat = process.argv.includes('--fix') ? ['format'] : ['format', '--check'];
for (const [command, ...args] of [
  [PYTHON, '-m', 'ruff', 'check', 'bench', 'test'],
  [PYTHON, '-m', 'ruff', ...ruffFormat, 'bench', 'test'],
  ['Rscript', '-e', lintR],
]) {
  const { status, error } = spawnSync(command, args, { stdio: 'inherit' });
  if (error) console.error(`${command} could not be run: ${error.message}`);
  if (status !== 0) process.exitCode = 1;
}
