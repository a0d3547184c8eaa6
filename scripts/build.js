// Brings a checkout up to date: dependencies, then the addon, then the TypeScript.
// Each step is incremental. Arguments go to cmake-js, as in `--CDNONNEG_WERROR=ON`.
import { spawnSync } from 'node:child_process';
import { existsSync, statSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { fileURLToPath } from 'node:url';
import { withLocalHeaders } from './node-headers.js';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

function run(command, args, env = process.env) {
  // Standard output is left to whatever runs after the build.
  const { status, error } = spawnSync(command, args, {
    stdio: ['ignore', 2, 2],
    env,
  });
  if (status === 0) return;
  console.error(`"${command} ${args.join(' ')}" failed${error ? `: ${error.message}` : '.'}`);
  process.exit(1);
}

const modified = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;
if (modified('node_modules/.package-lock.json') + 2000 < modified('package-lock.json')) {
  run('npm', ['ci', '--ignore-scripts', '--include=dev']);
}

const cmakeArgs = process.argv.slice(2);
if (spawnSync('cmake', ['--version']).status === 0) {
  const configured = existsSync('build/CMakeCache.txt') && cmakeArgs.length === 0;
  if (!configured) run('npx', ['cmake-js', 'configure', '--log-level=warn', ...cmakeArgs]);
  run('cmake', ['--build', 'build', '--parallel', String(availableParallelism())]);
} else {
  run('npm', ['exec', '--call', 'node-gyp configure build --jobs max'], withLocalHeaders());
}
run('npx', ['tsc']);
