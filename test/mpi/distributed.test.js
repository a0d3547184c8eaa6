import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test, vi } from 'vitest';
import { load, Matrix, nmf, simulate, topicModel, write } from '../../lib/index.js';
import { map } from '../reference/algebra.js';
import { CLI, launch, runCli, scratchFolder } from '../support/files.js';
import { bitsOf, counts, expectClose } from '../support/samples.js';

const ON_LOOPBACK = [
  ...['--mca', 'pml', 'ob1', '--mca', 'btl', 'self,tcp', '--mca', 'btl_tcp_if_include', 'lo'],
  ...['--mca', 'oob_tcp_if_include', 'lo', '--oversubscribe'],
  ...(process.getuid() === 0 ? ['--allow-run-as-root'] : []),
];

function mpirun(processes, model, input, out, ...flags) {
  const command = [process.execPath, CLI, 'fit', model, input, '--distributed', '--out', out];
  return launch('mpirun', [...ON_LOOPBACK, '-n', processes, ...command, ...flags]);
}

async function onDisk(matrix, name = 'x.h5ad') {
  const path = join(scratchFolder(), name);
  await write(path, matrix);
  return path;
}

async function fitted(processes, model, input, ...flags) {
  const out = scratchFolder();
  const { status, stdout, stderr } = await mpirun(processes, model, input, out, '--json', ...flags)
    .ended;
  expect(status, stderr).toBe(0);
  const result = await load(join(out, 'model.npz'));
  expect(JSON.parse(stdout)).toEqual(result.fit);
  expect(result.fit.distributed.processes).toBe(processes);
  expect(stderr.match(/ samples \(/g)).toHaveLength(1);
  return result;
}

// A few deep samples come first, so that shards differ widely in rows.
const { data: simulated } = await simulate({ rows: 1001, cols: 400, rank: 5, depth: 300 });
const rows = map(simulated.toArray(), (value, i, j) => (i < 150 || j % 5 === 0 ? value : 0));
const uneven = Matrix.from(rows, {
  rowNames: rows.map((_, i) => `cell ${i}`),
  rowAnnotations: { part: rows.map((_, i) => (i < 100 ? 'deep' : 'rest')) },
}).toStorage('csr');

describe.each([2, 3])('%d processes', (processes) => {
  test.each([
    ['topic-model', topicModel, {}],
    ['nmf', nmf, {}],
    ['nmf', nmf, { loss: 'kl', restarts: 2, init: 'random' }],
  ])('%s agrees with one process', async (name, fit, options) => {
    const flags = Object.entries(options).flatMap(([flag, value]) => [`--${flag}`, value]);
    const model = await fitted(
      processes,
      name,
      await onDisk(uneven),
      '-k',
      5,
      '--seed',
      3,
      ...flags,
    );
    const expected = await fit(uneven, { rank: 5, seed: 3, ...options });
    expectClose(model.fit.trace[0].objective, expected.fit.trace[0].objective, 1e-4);
    expectClose(model.fit.objective, expected.fit.objective, 1e-3);
    expect(model.weights.rowNames).toEqual(uneven.rowNames);
  });
});

const STEADY = ['--precision', 'float64', '--max-iterations', 6, '--tolerance', 0];
const steady = { precision: 'float64', maxIterations: 6, tolerance: 0 };

test.each([
  ['by column', uneven.toStorage('csc'), 'x.h5ad'],
  ['dense', uneven.toStorage('dense'), 'x.h5ad'],
  ['in another format', uneven, 'x.mtx'],
  ['with fewer samples than processes', Matrix.from(counts(2, 30)).toStorage('csr'), 'x.h5ad'],
])('data %s gives the same weights, in order', async (_, matrix, name) => {
  const rank = Math.min(matrix.rows - 1, 4);
  const model = await fitted(3, 'topic-model', await onDisk(matrix, name), '-k', rank, ...STEADY);
  const expected = await topicModel(matrix, { rank, ...steady });
  expectClose(model.weights.values, expected.weights.values, 1e-4);
  expectClose(model.sizes, expected.sizes, 1e-4);
  expectClose(model.fit.multinomialLogLikelihood, expected.fit.multinomialLogLikelihood, 1e-7);
});

test('preparation is learnt from all, and may leave a process no sample', async () => {
  const flags = ['--where', 'part=deep', '--variable-features', 50, '--log1p', '--unit-variance'];
  const model = await fitted(3, 'nmf', await onDisk(uneven), '-k', 3, ...STEADY, ...flags);
  const prepare = { where: ['part=deep'], variableFeatures: 50, log1p: true, unitVariance: true };
  const expected = await nmf(uneven, { rank: 3, ...steady, prepare });
  expect(model.preparation.features).toEqual(expected.preparation.features);
  expectClose(model.weights.values, expected.weights.values, 1e-4);
});

test('an error in one process, or in all, ends the job with one message', async () => {
  const input = await onDisk(
    Matrix.from(map(rows, (value, i) => (i === 990 ? -1 : value))).toStorage('csr'),
  );
  for (const [rank, message] of [
    [3, /process 2: error: The data holds -1 at row 990/g],
    [0, /error: --rank is 0/g],
  ]) {
    const out = join(scratchFolder(), 'out');
    const { status, stderr } = await mpirun(3, 'nmf', input, out, '-k', rank).ended;
    expect({ status, wrote: existsSync(out) }).toEqual({ status: 2, wrote: false });
    expect(stderr.match(message), stderr).toHaveLength(1);
  }
});

test.each(['SIGKILL', 'SIGTERM'])(
  '%s to one process ends the job, and the checkpoint resumes it',
  async (signal) => {
    const input = await onDisk(uneven);
    const checkpoint = join(scratchFolder(), 'fit.npz');
    const flags = ['-k', 5, '--tolerance', 0, '--max-iterations'];
    const saving = [
      '--checkpoint',
      checkpoint,
      '--checkpoint-interval',
      signal === 'SIGKILL' ? 0 : 0.2,
    ];
    const { child, ended } = mpirun(
      2,
      'topic-model',
      input,
      scratchFolder(),
      ...flags,
      1e9,
      ...saving,
    );
    await vi.waitUntil(() => existsSync(checkpoint), { timeout: 100_000, interval: 10 });
    const ranks = readFileSync(`/proc/${child.pid}/task/${child.pid}/children`, 'utf8')
      .trim()
      .split(' ');
    process.kill(Number(ranks[1]), signal);
    const { status, stderr } = await ended;
    expect(status).toBe(signal === 'SIGKILL' ? 137 : 130);
    expect(stderr).toMatch(
      signal === 'SIGKILL' ? /exited on signal 9/ : /to resume from the checkpoint/,
    );

    const resume = (processes, ...more) =>
      fitted(processes, 'topic-model', input, ...flags, ...more, '--checkpoint', checkpoint);
    const last = (await resume(2, 1e9, '--time-limit', 0)).fit.iterations + 5;
    const unbroken = await fitted(2, 'topic-model', input, ...flags, last);
    expect(bitsOf(await resume(2, last))).toBe(bitsOf(unbroken));
    const { fit } = await resume(3, last + 2);
    expect(fit.resumedAt.iteration).toBe(last);
    expectClose(fit.objective, unbroken.fit.objective, 1e-3);
  },
);

test('without the addon, --distributed says how to get it', () => {
  const env = { ...process.env, NONNEG_MPI_ADDON: join(scratchFolder(), 'none.node') };
  const { status, stderr } = runCli(
    ['fit', 'nmf', 'x.h5ad', '-k', 2, '--distributed', '--out', 'out'],
    { env },
  );
  expect(status).toBe(2);
  expect(stderr).toMatch(/--distributed needs the MPI addon.*libopenmpi-dev.*npm run build:mpi/);
});
