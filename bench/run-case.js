import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Matrix, read } from 'nonneg';
import { fastestPeer, referenceSetting, runsOf, targetOf } from './compare.js';
import { writeMatrix } from './exchange.js';
import { runTool, TOOLS } from './tools.js';

export async function loadCase({ path, data, file, dense, loss }, dataFolder) {
  const matrix = await read(path ?? join(dataFolder, data, file));
  if (!dense)
    return matrix.toStorage(matrix.storage === 'dense' || loss === 'is' ? 'dense' : 'csr');
  const shift = loss === 'is' ? 1 : 0;
  const largest = matrix.summary().max + shift;
  const values = Float32Array.from(matrix.values, (value) => (value + shift) / largest);
  return Matrix.dense({ rows: matrix.rows, cols: matrix.cols, values });
}

/** Calls `use` with a function that runs a tool on the matrix. */
export function withRunner(matrix, common, use) {
  const folder = mkdtempSync(join(tmpdir(), 'nonneg-bench-'));
  try {
    const described = {
      ...writeMatrix(folder, matrix),
      counts: matrix.summary().integers,
      ...common,
    };
    return use((request, env) => runTool(folder, matrix, { ...described, ...request }, env));
  } finally {
    rmSync(folder, { recursive: true });
  }
}

/** All runs that the jobs need of one case. Contenders take turns, seed by seed. */
export async function runCase(testCase, jobs, settings) {
  const { rank, loss } = testCase;
  const seeds = Array.from({ length: settings.seeds }, (_, seed) => seed);
  const matrix = await loadCase(testCase, settings.data);
  const runs = [];

  return withRunner(matrix, { rank, loss, threads: settings.threads }, (run) => {
    const spent = new Map();
    const take = (tool, setting, seed, more) => {
      const key = `${tool} ${setting}`;
      if (tool !== 'nonneg' && spent.get(key) > settings.budget) return;
      const started = performance.now();
      const result = run({ tool, setting, seed, ...more });
      spent.set(key, (spent.get(key) ?? 0) + (performance.now() - started) / 1000);
      runs.push({ tool, setting, seed, cutShort: result.seconds > more?.limit, ...result });
      const outcome =
        result.failure ?? `${result.objective.toPrecision(7)} in ${result.seconds.toFixed(3)} s`;
      console.error(`${testCase.name}  seed ${seed}  ${tool} (${setting}): ${outcome}`);
    };
    const ownOptions = (setting) => (setting === 'default' ? {} : { solver: setting });

    for (const seed of seeds) {
      for (const setting of settings.solvers)
        take('nonneg', setting, seed, { options: ownOptions(setting) });
      for (const peer of new Set(jobs.flatMap((job) => job.peers)))
        take(peer, referenceSetting(testCase), seed);
    }

    const races = jobs
      .filter((job) => job.measure === 'target')
      .map(({ peers }) => ({ peers, target: targetOf(runs, peers[0], testCase) }))
      .filter(({ target }) => target > 0);
    const lowest = Math.min(...races.map(({ target }) => target));
    for (const seed of seeds) {
      for (const setting of settings.solvers) {
        if (!(runsOf(runs, 'nonneg', setting).find((own) => own.seed === seed)?.objective > lowest))
          continue;
        const options = {
          ...ownOptions(setting),
          tolerance: 1e-7,
          maxIterations: 5000,
          timeLimit: 15,
        };
        take('nonneg', `${setting}, longer`, seed, { options });
      }
      for (const { peers, target } of races) {
        for (const peer of peers) {
          for (const setting of TOOLS[peer].tuned(testCase)) {
            // A setting that is already slower than the best so far need not finish.
            take(peer, setting, seed, {
              target,
              limit: fastestPeer(runs, peers, target).seconds.max,
            });
          }
        }
      }
    }
    return runs;
  });
}
