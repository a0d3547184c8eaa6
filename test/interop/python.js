import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

const near = (path) => fileURLToPath(new URL(path, import.meta.url));
const ENVIRONMENT = near('../../.venv');
const REQUIREMENTS = near('requirements.txt');

export const PYTHON = `${ENVIRONMENT}/bin/python`;

/** Makes the virtual environment, unless it is there and has what is required. */
export function setup() {
  const [stamp, wanted] = [`${ENVIRONMENT}/installed.txt`, readFileSync(REQUIREMENTS, 'utf8')];
  if (existsSync(stamp) && readFileSync(stamp, 'utf8') === wanted) return;
  const options = { stdio: ['ignore', 2, 2] };
  execFileSync('python3', ['-m', 'venv', ENVIRONMENT], options);
  execFileSync(PYTHON, ['-m', 'pip', 'install', '--quiet', '-r', REQUIREMENTS], options);
  writeFileSync(stamp, wanted);
}

/** Runs a script of this folder inside `folder`, and parses the JSON that it prints. */
export function runPython(script, folder, ...args) {
  const options = { cwd: folder, encoding: 'utf8', maxBuffer: 2 ** 28 };
  return JSON.parse(execFileSync(PYTHON, [near(script), ...args], options));
}
