// One nonneg fit for the harness. See ../exchange.js.
import { nmf, topicModel } from 'nonneg';
import { readJson, readMatrix, writeArray, writeJson } from '../exchange.js';

const folder = process.argv[2];
const request = readJson(folder, 'request.json');
const { rank, loss, seed, threads, options } = request;
const data = readMatrix(folder, request);
const asTopics = loss === 'kl' && data.storage === 'csr' && !options?.solver;
const fit = (matrix, more) =>
  asTopics ? topicModel(matrix, { rank, ...more }) : nmf(matrix, { rank, loss, ...more });

// Start-up is not timed: this loads the addon and the BLAS.
await fit(
  [
    [1, 2],
    [3, 4],
  ],
  { rank: 1 },
);
const before = process.memoryUsage.rss();

const started = performance.now();
const model = await fit(data, { seed, threads, ...options });
const seconds = (performance.now() - started) / 1000;
const peakBytes = process.resourceUsage().maxRSS * 1024;

const weights = Float64Array.from(
  model.weights.values,
  (w, p) => w * (model.sizes?.[Math.floor(p / rank)] ?? 1),
);
writeArray(folder, 'weights', weights);
writeArray(folder, 'components', Float64Array.from(model.components.values));
const trace = model.fit.trace.map((point) => [point.seconds, point.objective]);
writeJson(folder, 'result.json', { seconds, peakBytes, bytesBefore: before, trace });
