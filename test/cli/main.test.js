import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { availableThreads } from '../../lib/addon/resources.js';
import { kebab } from '../../lib/cli/flags.js';
import { info, load } from '../../lib/index.js';
import { definitions } from '../../lib/models/registry.js';
import { map, sum } from '../reference/algebra.js';
import { CLI, matrixMarket, runCli, scratchFile, scratchFolder } from '../support/files.js';
import { counts, positiveMatrix } from '../support/samples.js';

const x = counts(20, 12);

test('prints its version, its backend and help with examples', () => {
  expect(runCli(['--version']).stdout.trim()).toBe(info().version);
  expect(JSON.parse(runCli(['info', '--json']).stdout)).toEqual({
    ...info(),
    threads: availableThreads(),
  });
  expect(runCli(['--help'])).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(/Examples:\n\s+nonneg /),
  });
});

test.each(definitions)('the help of $name has a flag for each option', ({ name, options }) => {
  const { stdout } = runCli(['fit', kebab(name), '--help']);
  const flagged = Object.keys(options).filter((option) => stdout.includes(`--${kebab(option)}`));
  expect(Object.keys(options)).toEqual([...flagged, 'signal', 'onProgress']);
});

test('inspect describes a file', () => {
  const found = JSON.parse(
    runCli(['inspect', scratchFile('x.mtx', matrixMarket(x)), '--json']).stdout,
  );
  expect(found).toMatchObject({
    rows: 20,
    cols: 12,
    nnz: x.flat().filter(Boolean).length,
    sum: sum(x.flat()),
    storage: 'csr',
  });
});

test('fit shows progress on standard error, and leading features on standard output', () => {
  const colNames = scratchFile('names.txt', x[0].map((_, j) => `word${j}\n`).join(''));
  const input = scratchFile('x.mtx', matrixMarket(x));
  const { stdout, stderr } = runCli([
    'fit',
    'topic-model',
    input,
    '-k',
    2,
    '--col-names',
    colNames,
    '--out',
    join(scratchFolder(), 'out'),
  ]);
  expect(stderr).toMatch(/20 samples.*12 features[\s\S]*100%/);
  expect(stdout).toMatch(/topic_1 +word\d+ word\d+.*\n +topic_2 +word\d+/);
});

test('options that are matrices take files', async () => {
  const file = (rows) => scratchFile('m.mtx', matrixMarket(rows));
  const [first, second] = [join(scratchFolder(), 'out'), join(scratchFolder(), 'out')];
  const fixed = positiveMatrix(1, 12, 1);
  const common = [
    'fit',
    'nmf',
    file(x),
    '-k',
    2,
    '--loss',
    1.5,
    '--missing',
    file(map(x, (_, i, j) => Number(i === j))),
  ];
  runCli([
    ...common,
    '--fixed-components',
    file(fixed),
    '--init-weights',
    file(positiveMatrix(20, 2, 2)),
    '--out',
    first,
  ]);
  const model = await load(join(first, 'model.npz'));
  expect([...model.components.row(0)]).toEqual(fixed[0]);
  const { stdout } = runCli([
    ...common,
    '--init',
    join(first, 'model.npz'),
    '--max-iterations',
    0,
    '--json',
    '--out',
    second,
  ]);
  expect(JSON.parse(stdout).objective / model.fit.objective).toBeCloseTo(1, 5);
});

test.each([
  [['fit', 'topicmodel', 'x.mtx'], /Did you mean topic-model/],
  [['fit', 'nmf', 'absent.mtx', '-k', 2, '--out', 'unused'], /absent.mtx: no such file/],
  [['fit', 'nmf', 'absent.mtx', '--out', 'unused'], /needs --rank/],
  [['fit', 'nmf', 'absent.mtx', '-k', 2], /--out/],
])('wrong usage exits with 2: %j', (args, message) => {
  expect(runCli(args, { cwd: scratchFolder() })).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(message),
  });
});

test('an interrupt exits with 130 and writes nothing', async () => {
  const out = join(scratchFolder(), 'out');
  const input = scratchFile('x.mtx', matrixMarket(x));
  const child = spawn(process.execPath, [
    CLI,
    'fit',
    'nmf',
    input,
    '-k',
    '2',
    '--tolerance',
    '0',
    '--max-iterations',
    '1e9',
    '--out',
    out,
  ]);
  child.stderr.on(
    'data',
    (text) => /iteration/.test(text) && !child.killed && child.kill('SIGINT'),
  );
  const [code] = await once(child, 'exit');
  expect([code, existsSync(out)]).toEqual([130, false]);
});
