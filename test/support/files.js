import { spawnSync } from 'node:child_process';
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
