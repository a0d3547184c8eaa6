import { expect, test } from 'vitest';
import { runScript } from '../support/files.js';

// Each process or Worker ends with fits that are running, waiting for a turn and not yet started.
const PRELUDE = `
  import { once } from 'node:events';
  import { isMainThread, parentPort, Worker, workerData } from 'node:worker_threads';
  const startWorker = (data) => new Worker(new URL(import.meta.url), { workerData: data });
  async function busy(seed, onProgress) {
    const { data } = await nonneg.simulate({ rows: 600, cols: 600, rank: 3, depth: 400, seed });
    for (let job = 0; job < 1 + (seed % 8); job++) {
      nonneg.nmf(data, { rank: 5, loss: job % 2 ? 'kl' : 2, tolerance: 0, maxIterations: 1e9, onProgress });
    }
  }
  const later = (seed, action) => () => setTimeout(action, seed % 5);`;

const RUNS = Number(process.env.NONNEG_ENDINGS ?? 10);

function expectClean(source, stdout = '') {
  expect(runScript(`${PRELUDE}\n${source}`)).toMatchObject({ status: 0, stdout, stderr: '' });
}

test('process.exit() in mid-fit neither crashes nor hangs', () => {
  for (let seed = 0; seed < RUNS; seed++)
    expectClean(`busy(${seed}, later(${seed}, () => process.exit(0)));`);
});

test("nor does it while a Worker's fits run", () => {
  for (let seed = 0; seed < RUNS; seed++) {
    expectClean(`if (isMainThread) startWorker().once('message', later(${seed}, () => process.exit(0)));
      else busy(${seed}, () => parentPort.postMessage('running'));`);
  }
});

test('worker.terminate() in mid-fit gives its threads back', () => {
  expectClean(
    `if (isMainThread) {
      for (let seed = 0; seed < ${RUNS}; seed++) {
        const worker = startWorker(seed);
        await once(worker, 'message');
        await worker.terminate();
      }
      nonneg.configure({ threads: 1, queueLimit: 0 });
      console.log((await nonneg.nmf([[1, 2]], { rank: 1 })).rank);
    } else busy(workerData, later(workerData, () => parentPort.postMessage('running')));`,
    '1\n',
  );
});

test('Workers share the budget of the process', () => {
  expectClean(
    `if (isMainThread) {
      nonneg.configure({ threads: 1, queueLimit: 0 });
      await new Promise((running) => busy(0, running));
      console.log(...(await once(startWorker(), 'message')));
      process.exit(0);
    } else parentPort.postMessage(await nonneg.nmf([[1]], { rank: 1 }).catch(({ code }) => code));`,
    'QUEUE_FULL\n',
  );
});
