import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { SPINS_BEFORE_SLEEP } from '../dist/addon/binding.js';
import { figure, table } from './report.js';

const BUILD = fileURLToPath(new URL('../build', import.meta.url));
const distinct = (records, name) => [...new Set(records.map(name))];

/** Builds and runs kernels/main.cpp, which needs CMake. */
export function kernelsSuite() {
  execFileSync('cmake', ['--build', BUILD, '--target', 'kernel_bench'], {
    stdio: ['ignore', 2, 2],
  });
  const env = { GOMP_SPINCOUNT: SPINS_BEFORE_SLEEP, ...process.env };
  const lines = execFileSync(`${BUILD}/kernel_bench`, { encoding: 'utf8', env }).trim().split('\n');
  const records = lines.map((line) => JSON.parse(line));
  const [[memory], peaks, sparse, dense, serial] = [
    'memory',
    'peak',
    'sparse',
    'dense',
    'serial',
  ].map((kind) => records.filter((record) => record.kind === kind));
  const sets = peaks.map(({ isa }) => isa);
  const grouped = (list, name, cell) =>
    distinct(list, name).map((label) => [
      label,
      ...list.filter((record) => name(record) === label).map(cell),
    ]);

  const markdown = [
    '## Kernels',
    `One core, float32. Multiply-add peak in GFLOPS: ${peaks.map(({ isa, gflops }) => `${isa} ${figure(gflops)}`).join(', ')}. ` +
      `Memory is read at ${figure(memory.gigabytesPerSecond)} GB/s, so a non-zero's 8 bytes take ${figure(8 / memory.gigabytesPerSecond, 2)} ns.`,
    table(
      ['ns per non-zero and half-step (GFLOPS)', ...sets],
      grouped(
        sparse,
        ({ kernel, rank }) => `${kernel}, rank ${rank}`,
        ({ nanoseconds, gflops }) => `${figure(nanoseconds)} (${figure(gflops, 2)})`,
      ),
    ),
    table(
      [
        'GFLOPS, dense 4000 × 2000 times a factor',
        ...distinct(dense, ({ isa, blas }) => (blas === 'openblas' ? 'OpenBLAS' : isa)),
      ],
      grouped(
        dense,
        ({ rank }) => `rank ${rank}`,
        ({ gflops }) => figure(gflops),
      ),
    ),
    table(
      ['default fit at rank 16 on two threads', 'serial, ms', 'share of the work'],
      serial.map(({ beta, nonZeros, serialSeconds, sharedSeconds }) => [
        `${beta === 1 ? 'KL' : 'Frobenius'}, ${figure(nonZeros / 1e6, 2)}M non-zeros`,
        figure(1000 * serialSeconds, 2),
        `${figure((100 * serialSeconds) / (serialSeconds + 2 * sharedSeconds), 2)}%`,
      ]),
    ),
  ].join('\n\n');
  return { json: { kernels: records }, markdown };
}
