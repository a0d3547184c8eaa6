// Brings a checkout up to date: dependencies, then the addon, then the TypeScript.
// Each step is incremental. Arguments go to cmake-js, as in `--CDNONNEG_WERROR=ON`.
import { spawnSync } from 'node:child_process';
import { existsSync, statSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

function run(command, args, env = {}) {
  // Standard output is left to whatever runs after the build.
  const { status, error } = spawnSync(command, args, {
    stdio: ['ignore', 2, 2],
    env: { ...process.env, ...env },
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
  // Node's own headers spare node-gyp a download.
  const prefix = resolve(process.execPath, '../..');
  const headers = existsSync(`${prefix}/include/node/node_api.h`)
    ? { npm_config_nodedir: prefix }
    : {};
  run('npm', ['exec', '--call', 'node-gyp configure build --jobs max'], headers);
}
run('npx', ['tsc']);
