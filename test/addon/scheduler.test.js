import { afterEach, expect, test } from 'vitest';
import { cpuQuota } from '../../lib/addon/resources.js';
import { runInBackground } from '../../lib/addon/tasks.js';
import { configure, info, Matrix, nmf, simulate } from '../../lib/index.js';
import { expectError } from '../support/errors.js';
import { runScript } from '../support/files.js';
import { folderWith } from '../support/formats.js';
import { bitsOf, counts } from '../support/samples.js';

const usual = configure();
afterEach(() => configure(usual));

const small = Matrix.from(counts(20, 30));
const { data: large } = await simulate({ rows: 2000, cols: 1000, rank: 4, depth: 400 });
const ENDLESS = { rank: 4, tolerance: 0, maxIterations: 1e9 };

/** Fits that run until `stop`, which gives how each ended. */
function occupy(count, data = large) {
  const controller = new AbortController();
  const jobs = [];
  const running = Array.from(
    { length: count },
    () =>
      new Promise((onProgress) =>
        jobs.push(nmf(data, { ...ENDLESS, signal: controller.signal, onProgress })),
      ),
  );
  const outcomes = Promise.allSettled(jobs);
  const stop = async () => {
    controller.abort('stopped');
    return (await outcomes).map(({ reason }) => reason?.code ?? reason);
  };
  return { running, stop };
}

test('the budget bounds a job, whatever it asks for', async () => {
  expect(configure({ threads: 3 })).toEqual({ threads: 3, queueLimit: 1024 });
  expect(info().threads).toBe(3);
  expect(await runInBackground('countThreads', { threads: 8 })).toEqual({ threads: 3 });
  await expectError(() => configure({ threads: 0 }), 'INVALID_OPTION', /`threads` is 0/);
});

test.each([
  ['larger', large],
  ['that look as small', small],
])('a job passes endless ones %s', async (_, data) => {
  configure({ threads: 1 });
  const { running, stop } = occupy(6, data);
  await running[0];
  expect((await nmf(small, { rank: 2 })).fit.stopReason).toBe('converged');
  expect(await stop()).toEqual(Array(6).fill('stopped'));
});

test('a large job is not starved by small ones', async () => {
  configure({ threads: 1 });
  let done = false;
  const stream = async () => {
    while (!done) await nmf(small, { rank: 2 });
  };
  const streams = [stream(), stream(), stream(), stream()];
  const { fit } = await nmf(large, { rank: 4, loss: 'kl', tolerance: 0, maxIterations: 30 });
  done = true;
  await Promise.all(streams);
  expect(fit.iterations).toBe(30);
});

test('a full queue refuses with a code, and recovers', async () => {
  configure({ threads: 1, queueLimit: 2 });
  const { stop } = occupy(3);
  await expectError(() => nmf(small, { rank: 2 }), 'QUEUE_FULL', /2 jobs are waiting/);
  expect(await stop()).toEqual(['stopped', 'stopped', 'stopped']);
  expect((await nmf(small, { rank: 2 })).rank).toBe(2);
});

test('a throwing onProgress rejects only its own job, and sharing threads changes no bit', async () => {
  configure({ threads: 2 });
  const fit = (seed, onProgress) =>
    nmf(large, { rank: 5, loss: 'kl', maxIterations: 8, seed, onProgress });
  const reason = new Error('mine');
  const throwing = [
    () => {
      throw reason;
    },
    () => Promise.reject(reason),
  ];
  const outcomes = await Promise.allSettled([
    fit(0),
    fit(1, throwing[0]),
    fit(2),
    fit(3, throwing[1]),
    fit(4),
  ]);
  expect(outcomes.map((outcome) => outcome.reason)).toEqual([
    undefined,
    reason,
    undefined,
    reason,
    undefined,
  ]);
  for (const seed of [0, 2, 4]) expect(bitsOf(outcomes[seed].value)).toBe(bitsOf(await fit(seed)));
});

test('concurrent jobs share the transpose of their Matrix, but not a stale one', async () => {
  const peak = async (data) =>
    (await nmf(data, { rank: 4, maxIterations: 1, threads: 1 })).fit.peakBytes;
  const alone = await peak(large);
  const { running, stop } = occupy(1);
  await running[0];
  expect(alone - (await peak(large))).toBeGreaterThanOrEqual(8 * large.values.length);
  await stop();
  expect(await peak(large)).toBe(alone);
});

test('the quota of a control group, or of its parent, counts', () => {
  const quota = (cgroup, files = {}) =>
    cpuQuota(
      folderWith({
        'proc/self/cgroup': cgroup,
        ...Object.fromEntries(
          Object.entries(files).map(([name, text]) => [`sys/fs/cgroup/${name}`, text]),
        ),
      }),
    );
  expect(quota('0::/\n', { 'cpu.max': '250000 100000\n' })).toBe(2.5);
  expect(quota('0::/a/b\n', { 'a/b/cpu.max': 'max 100000\n', 'a/cpu.max': '300000 100000' })).toBe(
    3,
  );
  const version1 = (limit) => ({
    'cpu/cpu.cfs_quota_us': limit,
    'cpu/cpu.cfs_period_us': '100000',
  });
  expect(quota('5:memory:/x\n4:cpu,cpuacct:/docker/x\n', version1('50000'))).toBe(0.5);
  expect(quota('4:cpu,cpuacct:/\n', version1('-1'))).toBe(Infinity);
  expect(quota('')).toBe(Infinity);
});

test('a failed allocation is an error, and the process goes on', () => {
  const { status, stdout } = runScript(
    `const x = nonneg.Matrix.triplets({ rows: 2e6, cols: 2, rowIndices: [0], colIndices: [0], values: [1] });
    const huge = nonneg.nmf(x, { rank: 5000, memoryLimit: '100TB' });
    console.log(await huge.catch(({ code }) => code), (await nonneg.nmf([[1, 2]], { rank: 1 })).rank);`,
    '-v 20000000',
  );
  expect({ status, stdout }).toEqual({ status: 0, stdout: 'OUT_OF_MEMORY 1\n' });
});

test('a job beyond the machine is refused before it allocates', async () => {
  const x = Matrix.triplets({ rows: 2e7, cols: 2, rowIndices: [0], colIndices: [0], values: [1] });
  await expectError(
    () => nmf(x, { rank: 10_000 }),
    'MEMORY_LIMIT',
    /needs about [\d.]+ TB, but this machine has/,
  );
});
