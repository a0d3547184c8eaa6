// The time of an iteration, beside that of a plain NumPy version of the same update rule.
//
// Each rates/<family>.js exports a list of { name, data, fit, rule, parameters, flops }:
//   data(dataPath)     the Matrix, whose precision both sides use
//   fit(data, options) our fit, given `threads`, `tolerance` and `maxIterations` or its own
//   rule               a generator in rates/<family>.py, of the data and `parameters`, that yields
//                      after each iteration
//   flops(data)        optional: the multiplications and additions that an iteration cannot do without
// With `whole: true`, the entire call is timed against the generator's first step.
import { execFileSync } from 'node:child_process';
import { mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { write } from 'nonneg';
import { spread } from './compare.js';
import { figure, table } from './report.js';
import { python } from './tools.js';

const here = (path) => fileURLToPath(new URL(path, import.meta.url));
const ITERATIONS = 20;
const ROUNDS = 3;

async function ourSeconds({ fit, whole }, matrix, threads) {
  if (whole) return (await fit(matrix, { threads })).fit.seconds;
  const { trace } = (await fit(matrix, { threads, tolerance: 0, maxIterations: ITERATIONS })).fit;
  return (trace.at(-1).seconds - trace[0].seconds) / (trace.length - 1);
}

async function measure(family, testCase, { data, threads }, folder) {
  const { name, rule, parameters = {}, whole, flops } = testCase;
  const matrix = await testCase.data((path) => join(data, path));
  const file = join(folder, matrix.storage === 'dense' ? 'x.npy' : 'x.npz');
  await write(file, matrix, { force: true });
  const request = {
    family,
    rule,
    file,
    parameters,
    precision: matrix.precision,
    iterations: whole ? 0 : ITERATIONS,
  };
  const env = { ...process.env, OMP_NUM_THREADS: `${threads}`, OPENBLAS_NUM_THREADS: `${threads}` };
  const [own, plain] = [[], []];
  for (let round = 0; round < ROUNDS; round++) {
    own.push(await ourSeconds(testCase, matrix, threads));
    plain.push(
      Number(execFileSync(python(), [here('rates/run.py'), JSON.stringify(request)], { env })),
    );
  }
  const [ours, numpy] = [spread(own).median, spread(plain).median];
  return {
    name,
    precision: matrix.precision,
    ours,
    numpy,
    gflops: flops && flops(matrix) / ours / 1e9,
  };
}

export async function ratesSuite(settings) {
  const folder = mkdtempSync(join(tmpdir(), 'nonneg-bench-'));
  const rates = [];
  try {
    for (const file of readdirSync(here('rates'))
      .filter((name) => name.endsWith('.js'))
      .sort()) {
      for (const testCase of (await import(`./rates/${file}`)).default) {
        const label = `${file} ${testCase.name}`;
        if (settings.cases && !settings.cases.some((part) => label.includes(part))) continue;
        rates.push(await measure(file.slice(0, -3), testCase, settings, folder));
      }
    }
  } finally {
    rmSync(folder, { recursive: true });
  }
  const markdown = table(
    ['solver and case', 'precision', 'nonneg, ms', 'NumPy, ms', 'ratio', 'GFLOPS'],
    rates.map(({ name, precision, ours, numpy, gflops }) => [
      name,
      precision,
      figure(1000 * ours),
      figure(1000 * numpy),
      figure(numpy / ours),
      gflops ? figure(gflops, 2) : '',
    ]),
  );
  return { json: { rates }, markdown: `## An iteration, against NumPy\n\n${markdown}` };
}
