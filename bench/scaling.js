import { info, simulate } from 'nonneg';
import { JOBS } from './cases.js';
import { spread } from './compare.js';
import { figure, table } from './report.js';
import { loadCase, withRunner } from './run-case.js';

const REPEATS = 3;
const LARGE = { rows: 68_000, cols: 20_000, rank: 16, depth: 850 };

/** The median seconds of the same default fit under each variant, taking turns. */
function timeVariants(matrix, { rank, loss }, variants) {
  return withRunner(matrix, { tool: 'nonneg', rank, loss, seed: 0 }, (run) => {
    const rounds = Array.from({ length: REPEATS }, () =>
      variants.map(({ threads, env }) => run({ threads }, env)),
    );
    return variants.map((_, i) => ({
      seconds: spread(rounds.map((round) => round[i].seconds)).median,
      secondsPerIteration: spread(rounds.map((round) => secondsPerIteration(round[i]))).median,
      peakBytes: rounds[0][i].peakBytes,
      bytesBefore: rounds[0][i].bytesBefore,
    }));
  });
}

function secondsPerIteration({ trace }) {
  return (trace.at(-1)[0] - trace[0][0]) / (trace.length - 1);
}

async function threadsAndVectors(settings) {
  const standard = JOBS.filter(({ title }) => title.startsWith('sparse')).flatMap(
    ({ cases }) => cases,
  );
  const variants = [{ threads: 1 }, { threads: 2 }];
  if (info().instructionSet === 'avx512')
    variants.push({ threads: 1, env: { NONNEG_ISA: 'avx2' } });
  const lines = [];
  for (const [name, testCase] of new Map(standard.map((entry) => [entry.name, entry]))) {
    const [one, two, narrow] = timeVariants(
      await loadCase(testCase, settings.data),
      testCase,
      variants,
    );
    // Other rounding means another number of iterations, so instruction sets are compared by one.
    const avx2 = narrow && narrow.secondsPerIteration / one.secondsPerIteration;
    lines.push({ name, seconds: one.seconds, twoThreads: one.seconds / two.seconds, avx2 });
  }
  return lines;
}

async function sizes() {
  const lines = [];
  for (const rows of [LARGE.rows / 10, LARGE.rows]) {
    const { data } = await simulate({ ...LARGE, rows });
    const nonZeros = data.values.length;
    for (const loss of ['kl', 'frobenius']) {
      const [run] = timeVariants(data, { rank: LARGE.rank, loss }, [{ threads: 1 }]);
      const nanoseconds = (1e9 * run.secondsPerIteration) / nonZeros;
      // What was resident before the fit, less the data, is the runtime.
      const bytesPerNonZero = 8 + (run.peakBytes - run.bytesBefore) / nonZeros;
      lines.push({
        loss,
        rows,
        nonZeros,
        seconds: run.seconds,
        nanoseconds,
        peakBytes: run.peakBytes,
        bytesPerNonZero,
      });
    }
  }
  return lines;
}

export async function scalingSuite(settings) {
  const scaling = { cases: await threadsAndVectors(settings), sizes: await sizes() };
  const markdown = [
    '## Scaling',
    table(
      ['default fit', 'one thread, s', 'speed-up on two', 'AVX2 over AVX-512, per iteration'],
      scaling.cases.map(({ name, seconds, twoThreads, avx2 }) => [
        name,
        figure(seconds),
        figure(twoThreads),
        avx2 ? figure(avx2) : '',
      ]),
    ),
    table(
      [
        'simulated, rank 16, one thread',
        'fit, s',
        'ns per non-zero and iteration',
        'peak MB',
        'bytes per non-zero, factors included',
      ],
      scaling.sizes.map((line) => [
        `${line.loss}, ${figure(line.rows)} × ${figure(LARGE.cols)}, ${figure(line.nonZeros / 1e6)}M non-zeros`,
        ...[line.seconds, line.nanoseconds, line.peakBytes / 1e6, line.bytesPerNonZero].map(
          (value) => figure(value),
        ),
      ]),
    ),
  ].join('\n\n');
  return { json: { scaling }, markdown };
}
