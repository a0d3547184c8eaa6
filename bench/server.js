import { monitorEventLoopDelay } from 'node:perf_hooks';
import { setTimeout } from 'node:timers/promises';
import { configure, Matrix, nmf, simulate, topicModel } from 'nonneg';
import { spread } from './compare.js';
import { figure, table } from './report.js';

const IN_FLIGHT = 200;

const percentile = (values, share) =>
  values.toSorted((a, b) => a - b)[Math.floor(share * values.length)];
const counts = async (rows, cols, depth) => (await simulate({ rows, cols, depth, rank: 8 })).data;

async function timed(action) {
  const started = performance.now();
  await action();
  return performance.now() - started;
}

function inLanes(jobs, lanes) {
  const queue = jobs.values();
  const lane = async () => {
    for (const job of queue) await job();
  };
  return Promise.all(Array.from({ length: lanes }, lane));
}

/** Of every 50 jobs: one large fit, 4 of middle size, 20 small ones and 25 transforms. */
async function mixedJobs(count) {
  const [large, middle, small] = [
    await counts(3000, 5000, 800),
    await counts(600, 2000, 400),
    await counts(100, 500, 150),
  ];
  const model = await topicModel(middle, { rank: 8 });
  const cells = middle.select({ rows: [0, 1, 2, 3] });
  const job = (seed, threads) => {
    const place = seed % 50;
    if (place % 2) return model.transform(cells, { threads });
    const data = place === 0 ? large : place % 10 === 0 ? middle : small;
    return nmf(data, {
      rank: 8,
      loss: seed % 4 ? 'kl' : 'frobenius',
      seed,
      threads,
      onProgress: () => {},
    });
  };
  return (threads) => Array.from({ length: count }, (_, seed) => () => job(seed, threads));
}

async function underLoad() {
  const jobs = await mixedJobs(1000);
  const delay = monitorEventLoopDelay({ resolution: 1 });
  const shares = [];
  for (let round = 0; round < 3; round++) {
    const onePerCore = await timed(() => inLanes(jobs(1), configure().threads));
    delay.enable();
    shares.push(onePerCore / (await timed(() => inLanes(jobs(), IN_FLIGHT))));
    delay.disable();
  }
  return { delay99: delay.percentile(99) / 1e6, throughputShare: spread(shares).median };
}

/** At moments spread over the checks, the transposition, the start and the iterations. */
async function slowestAbort() {
  const { data } = await simulate({ rows: 68_000, cols: 20_000, rank: 16, depth: 850 });
  const waits = [];
  for (const loss of ['kl', 'frobenius']) {
    for (const after of [5, 20, 40, 70, 100, 150, 200, 300, 450, 700, 1000, 1500, 2200]) {
      const controller = new AbortController();
      const job = nmf(data, { rank: 16, loss, tolerance: 0, signal: controller.signal }).catch(
        () => {},
      );
      await setTimeout(after);
      controller.abort();
      waits.push(await timed(() => job));
    }
  }
  return Math.max(...waits);
}

async function oneCell() {
  const { data } = await simulate({ rows: 2000, cols: 20_000, rank: 16 });
  const cells = Array.from({ length: 1000 }, (_, i) => data.select({ rows: [i] }));
  const result = {};
  for (const [name, fit] of Object.entries({ topicModel, nmf })) {
    const model = await fit(data, { rank: 16, maxIterations: 20 });
    const times = [];
    for (const cell of cells) times.push(await timed(() => model.transform(cell)));
    result[name] = [0.5, 0.99].map((share) => percentile(times, share));
  }
  return result;
}

/** Each job brings a matrix of its own, as a request would. */
async function residentOverJobs() {
  const { rows, cols, offsets, indices, values } = await counts(100, 500, 150);
  const job = async () => {
    const data = Matrix.csr({
      rows,
      cols,
      offsets: offsets.slice(),
      indices: indices.slice(),
      values: values.slice(),
    });
    await (await topicModel(data, { rank: 5, maxIterations: 5 })).transform(data, {
      maxIterations: 2,
    });
  };
  const megabytes = [];
  for (let thousand = 0; thousand < 10; thousand++) {
    await inLanes(Array(1000).fill(job), 20);
    megabytes.push(Math.round(process.memoryUsage.rss() / 1e6));
  }
  return megabytes;
}

export async function serverSuite() {
  const resident = await residentOverJobs();
  const server = {
    resident,
    transform: await oneCell(),
    ...(await underLoad()),
    abort: await slowestAbort(),
  };
  const markdown = table(
    [`with ${configure().threads} threads`, 'measured'],
    [
      [
        `event-loop delay with ${IN_FLIGHT} mixed jobs in flight, 99th percentile`,
        `${figure(server.delay99, 2)} ms`,
      ],
      [
        'their throughput, over that of the same jobs run one to a core',
        `${figure(100 * server.throughputShare)}%`,
      ],
      ['slowest of 26 aborts on 38.7M non-zeros', `${figure(server.abort, 2)} ms`],
      ...Object.entries(server.transform).map(([name, times]) => [
        `${name}: transform of one cell, 20,000 genes, rank 16; median and 99th percentile`,
        `${times.map((time) => figure(time, 2)).join(' and ')} ms`,
      ]),
      ['resident MB after each 1,000 of 10,000 jobs', resident.join(', ')],
    ],
  );
  return { json: { server }, markdown: `## Servers\n\n${markdown}` };
}
