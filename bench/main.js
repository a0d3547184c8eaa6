import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Command, InvalidArgumentError, Option } from 'commander';
import { NonnegError } from 'nonneg';
import { JOBS, jobsForFile } from './cases.js';
import { compare } from './compare.js';
import { recorder } from './record.js';
import { peersReport } from './report.js';
import { runCase } from './run-case.js';
import { python, TOOLS } from './tools.js';

const here = (path) => fileURLToPath(new URL(path, import.meta.url));
const list = (text) => text.split(',');

function positive(text) {
  if (Number.isInteger(Number(text)) && Number(text) > 0) return Number(text);
  throw new InvalidArgumentError('Expected a whole number above 0.');
}

const program = new Command('npm run bench --')
  .description('Times nonneg beside other libraries. A full run takes most of an hour.')
  .option('--suites <names>', 'any of peers, scaling, kernels, rates, server and backed', list, [
    'peers',
  ])
  .option(
    '--cases <parts>',
    'only cases whose name contains one of these, such as pbmc_facs-kl',
    list,
  )
  .option('--peers <names>', 'only these peers', list, Object.keys(TOOLS).slice(1))
  .option('--solvers <names>', "nonneg's solvers to run", list, ['default'])
  .option('--file <path>', 'your own data, in place of the standard cases')
  .option('-k, --rank <number>', 'the rank for --file', positive, 10)
  .addOption(
    new Option('--loss <name>', 'the loss for --file')
      .choices(['frobenius', 'kl', 'is'])
      .default('frobenius'),
  )
  .option('--threads <number>', 'for every contender', positive, 1)
  .option('--seeds <number>', 'runs of each contender', positive, 5)
  .option(
    '--budget <seconds>',
    "a peer's setting gets no further seed once it has used this on a case",
    positive,
    60,
  )
  .option(
    '--data <folder>',
    'the standard data sets',
    process.env.NONNEG_DATA ?? here('../../shared/data'),
  )
  .option('--rows <number>', 'backed: simulated cells, at 16 kB of disk each', positive, 1e6)
  .option('--ways <names>', 'backed: any of memory, backed and distributed', list, [
    'memory',
    'backed',
  ])
  .option('--iterations <number>', 'backed: the most of each fit', positive, 1000)
  .option('--out <folder>', 'for results.json, results.md and the plots', here('results'))
  .parse();
const settings = program.opts();
const record = recorder(settings);

async function peersSuite() {
  const unknown = settings.peers.find((name) => !Object.hasOwn(TOOLS, name));
  if (unknown)
    program.error(
      `There is no peer called ${unknown}. Choose from ${Object.keys(TOOLS).slice(1).join(', ')}.`,
    );
  if (!settings.file && !existsSync(settings.data)) {
    program.error(`${settings.data} does not exist. Give --data, or --file for your own matrix.`);
  }
  const wanted = ({ name }) => settings.cases?.some((part) => name.includes(part)) ?? true;
  const all = settings.file ? jobsForFile(settings.file, settings.rank, settings.loss) : JOBS;
  const cases = new Map(
    all.flatMap((job) => job.cases.filter(wanted)).map((entry) => [entry.name, entry]),
  );
  if (cases.size === 0)
    program.error('No case matches --cases. They are listed in bench/cases.js.');

  const versions = Object.fromEntries(
    ['nonneg', ...settings.peers].map((name) => [name, TOOLS[name].version()]),
  );
  const jobs = all
    .map((job) => ({ ...job, peers: job.peers.filter((peer) => versions[peer]) }))
    .filter(({ peers }) => peers.length > 0);
  const runs = {};
  for (const [name, testCase] of cases) {
    const own = jobs.filter((job) => job.cases.some((entry) => entry.name === name));
    runs[name] = await runCase(testCase, own, settings);
    const results = jobs.map(({ cases: listed, ...job }) => ({
      ...job,
      lines: listed.flatMap((entry) =>
        settings.solvers.flatMap(
          (solver) => compare(job, entry, runs[entry.name] ?? [], solver) ?? [],
        ),
      ),
    }));
    record('peers', {
      json: { versions, results, runs },
      markdown: peersReport(results, versions),
    });
  }
}

const SUITES = {
  peers: peersSuite,
  scaling: async () =>
    record('scaling', await (await import('./scaling.js')).scalingSuite(settings)),
  rates: async () => record('rates', await (await import('./rates.js')).ratesSuite(settings)),
  server: async () => record('server', await (await import('./server.js')).serverSuite()),
  backed: async () => record('backed', (await import('./backed.js')).backedSuite(settings)),
  kernels: async () => record('kernels', (await import('./kernels.js')).kernelsSuite()),
};

for (const name of settings.suites) {
  if (!Object.hasOwn(SUITES, name)) program.error(`There is no suite called ${name}.`);
  await SUITES[name]().catch((error) => {
    if (error instanceof NonnegError) program.error(error.message);
    throw error;
  });
}

console.log(readFileSync(join(settings.out, 'results.md'), 'utf8'));
const plot = () =>
  spawnSync(python(), [here('plot.py'), join(settings.out, 'results.json')], { stdio: 'inherit' });
const plotted = !settings.suites.includes('peers') || plot().status === 0;
console.error(
  `Wrote the results to ${settings.out}${plotted ? '' : ', without plots, which need Python'}.`,
);
