import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { onTestFinished } from 'vitest';

const fromRoot = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));

export const CLI = fromRoot('dist/cli/main.js');
export const BUILT_INDEX = fromRoot('dist/index.js');

/** A folder that is removed when the test ends. */
export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'nonneg-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

export function scratchFile(name, content) {
  const path = join(scratchFolder(), name);
  writeFileSync(path, content);
  return path;
}

export function runCli(args, options = {}) {
  return spawnSync(process.execPath, [CLI, ...args.map(String)], { encoding: 'utf8', ...options });
}

/** Starts a process, which is killed when the test ends. `ended` gives its outcome and output. */
export function launch(command, args, options = {}) {
  const child = spawn(command, args.map(String), options);
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) {
    child[name].on('data', (text) => {
      output[name] += text;
    });
  }
  onTestFinished(() => child.kill());
  const ended = once(child, 'close').then(([status, signal]) => ({ status, signal, ...output }));
  return { child, ended };
}

/** Runs a module in a new process, with the built package as `nonneg`. `limit` goes to ulimit. */
export function runScript(source, limit = '') {
  const path = scratchFile(
    'script.mjs',
    `import * as nonneg from ${JSON.stringify(BUILT_INDEX)};\n${source}`,
  );
  const shell = `${limit && `ulimit ${limit} && `}exec "$0" "$1"`;
  return spawnSync('sh', ['-c', shell, process.execPath, path], {
    encoding: 'utf8',
    timeout: 100_000,
  });
}

/** A path in the folder of real data sets. Its absence is a failure, never a reason to skip. */
export function dataPath(path) {
  const folder = process.env.NONNEG_DATA ?? fromRoot('../shared/data');
  if (!existsSync(folder)) throw new Error(`The data tests need the folder ${folder}.`);
  return join(folder, path);
}

export function matrixMarket(rows) {
  const entries = rows.flatMap((row, i) =>
    row.flatMap((value, j) => (value === 0 ? [] : [`${i + 1} ${j + 1} ${value}\n`])),
  );
  const size = `${rows.length} ${rows[0].length} ${entries.length}`;
  return `%%MatrixMarket matrix coordinate real general\n${size}\n${entries.join('')}`;
}
