// Reads a file twice with nonneg, and prints what main.js compares.
import { monitorEventLoopDelay } from 'node:perf_hooks';

async function timed(action) {
  const started = performance.now();
  const result = await action();
  return [result, (performance.now() - started) / 1000];
}

const path = process.argv[2];
const [{ read }, importing] = await timed(() => import('../../dist/index.js'));
const delay = monitorEventLoopDelay();
delay.enable();
const [matrix, first] = await timed(() => read(path));
delay.disable();
const peak = process.resourceUsage().maxRSS * 1024;
const { nonZeros: nnz, sum } = matrix.summary();
const bytes = matrix.values.byteLength + matrix.indices.byteLength + matrix.offsets.byteLength;
const [, again] = await timed(() => read(path));
console.log(
  JSON.stringify({
    nnz,
    sum,
    peak,
    bytes,
    import: importing,
    first,
    again,
    stall: delay.max / 1e9,
  }),
);
