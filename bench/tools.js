import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { info } from 'nonneg';
import { evaluate } from './evaluate.js';
import { readArray, readJson, writeJson } from './exchange.js';

// The contenders: how to find each, how to run it, and the settings worth trying beside its default.

const here = (path) => fileURLToPath(new URL(path, import.meta.url));
const PYTHON = here('.venv/bin/python');

function output(command, ...args) {
  const { status, stdout } = spawnSync(command, args, { encoding: 'utf8' });
  return status === 0 ? stdout.trim() : undefined;
}

let upgraded = false;

/** The harness's own virtual environment, with the current scikit-learn and matplotlib. */
export function python() {
  if (!existsSync(PYTHON)) output('python3', '-m', 'venv', here('.venv'));
  if (!upgraded) output(PYTHON, '-m', 'pip', 'install', '--upgrade', 'scikit-learn', 'matplotlib');
  upgraded = true;
  return PYTHON;
}

const rPackage = (name, least, tuned) => ({
  version: () =>
    output(
      'Rscript',
      '-e',
      `library(jsonlite); v <- packageVersion("${name}"); stopifnot(v >= "${least}"); cat(format(v))`,
    ),
  command: () => ['Rscript', here('peers/peers.R')],
  tuned: () => [tuned],
});

export const TOOLS = {
  nonneg: {
    version: () => info().version,
    command: () => [process.execPath, here('peers/nonneg.js')],
  },
  'scikit-learn': {
    version: () => output(python(), '-c', 'import sklearn; print(sklearn.__version__)'),
    command: () => [python(), here('peers/scikit_learn.py')],
    // On dense cases the long run already is the float32 one.
    tuned: ({ dense }) => [...(dense ? [] : ['float32']), 'float32, random start'],
  },
  fastTopics: rPackage('fastTopics', '0.7', 'extrapolated CD'),
  RcppML: rPackage('RcppML', '1.0', 'CD solver'),
};

/** Runs one fit on the matrix in `folder`, and judges the factors that it returns. */
export function runTool(folder, matrix, request, env = {}) {
  writeJson(folder, 'request.json', request);
  const [command, script] = TOOLS[request.tool].command();
  const threads = String(request.threads);
  const { status, stderr } = spawnSync(command, [script, folder], {
    encoding: 'utf8',
    env: { ...process.env, OMP_NUM_THREADS: threads, OPENBLAS_NUM_THREADS: threads, ...env },
  });
  if (status !== 0) return { failure: stderr.trim().split('\n').slice(-3).join(' ') };
  const factors = ['weights', 'components'].map((name) => readArray(folder, name, Float64Array));
  return {
    ...readJson(folder, 'result.json'),
    objective: evaluate(matrix, request.loss, ...factors),
  };
}
