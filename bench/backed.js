import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { figure, table } from './report.js';

const CLI = fileURLToPath(new URL('../dist/cli/main.js', import.meta.url));
const REPORT_PEAK = `data:text/javascript,process.on('exit',()=>console.log(process.resourceUsage().maxRSS*1024))`;
/** About 1,000 non-zeros to a cell. */
const CELLS = ['--cols', 20_000, '-k', 16, '--depth', 1720];

/** The command's JSON, with the peak of its process. */
function nonneg(args, launcher = []) {
  const [program, ...rest] = [
    ...launcher,
    process.execPath,
    '--import',
    REPORT_PEAK,
    CLI,
    ...args,
    '--json',
    '-q',
  ];
  const stdio = ['ignore', 'pipe', 'inherit'];
  const lines = execFileSync(program, rest.map(String), { encoding: 'utf8', stdio })
    .trim()
    .split('\n');
  const peaks = lines.filter((line) => !line.startsWith('{')).map(Number);
  return { ...JSON.parse(lines.find((line) => line.startsWith('{'))), peak: Math.max(...peaks) };
}

/** Whole commands on one simulated .h5ad file: in memory, backed, and on two MPI processes. */
export function backedSuite({ rows, ways, iterations }) {
  const folder = mkdtempSync(join(tmpdir(), 'nonneg-bench-'));
  const input = join(folder, 'cells.h5ad');
  const limited = ['--memory-limit', '3GB'];
  const asRoot = process.getuid() === 0 ? ['--allow-run-as-root'] : [];
  const WAYS = {
    memory: [[]],
    backed: [['--backed', ...limited]],
    distributed: [
      ['--distributed', ...limited],
      ['mpirun', ...asRoot, '-n', 2],
    ],
  };
  const lines = [];
  try {
    const { nnz } = nonneg(['simulate', input, '--rows', rows, ...CELLS]);
    for (const model of ['topic-model', 'nmf']) {
      for (const way of ways) {
        const [flags, launcher] = WAYS[way];
        const output = ['--out', folder, '--force', '--max-iterations', iterations];
        const { trace, ...fit } = nonneg(
          ['fit', model, input, '-k', 16, ...output, ...flags],
          launcher,
        );
        const perIteration = (trace.at(-1).seconds - trace[0].seconds) / (trace.length - 1);
        lines.push({
          model,
          way,
          nnz,
          ...fit,
          first: trace[0],
          nanoseconds: (1e9 * perIteration) / nnz,
        });
        console.error(JSON.stringify(lines.at(-1)));
      }
    }
  } finally {
    rmSync(folder, { recursive: true });
  }
  const markdown = table(
    [
      `${figure(rows)} × 20,000, ${figure(lines[0].nnz / 1e6, 4)}M non-zeros, rank 16`,
      'to the first iteration, s',
      'fit, s',
      'iterations',
      'ns per non-zero and iteration',
      'peak GB of a process',
      'first objective',
      'objective',
    ],
    lines.map((line) => [
      `${line.model}, ${line.way}`,
      figure(line.first.seconds),
      figure(line.seconds),
      `${line.iterations}, ${line.stopReason}`,
      figure(line.nanoseconds),
      figure(line.peak / 1e9),
      figure(line.first.objective, 7),
      figure(line.objective, 7),
    ]),
  );
  const traffic = lines.flatMap(({ model, distributed, seconds }) =>
    distributed
      ? `${model}: ${distributed.sums} all-reduce calls moved ${figure(distributed.bytes / 1e6)} MB in ${figure(distributed.seconds)} of ${figure(seconds)} s, waiting included.`
      : [],
  );
  return {
    json: { backed: lines },
    markdown: ['## Larger than memory', markdown, ...traffic].join('\n\n'),
  };
}
