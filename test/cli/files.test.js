import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { load, read } from '../../lib/index.js';
import { matrixMarket, runCli } from '../support/files.js';
import { contents, folderWith } from '../support/formats.js';

const TABLE = 'cell,type,g1,g2,g3\nc1,T,1,0,0\nc2,B,2,5,0\n=c3,T,4,1,3\n';

function shell(files) {
  const cwd = folderWith({ 'x.csv': TABLE, ...files });
  const run = (line, input) => runCli(line.split(' '), { cwd, input });
  return {
    run,
    at: (name) => join(cwd, name),
    text: (name) => readFileSync(join(cwd, name), 'utf8'),
  };
}

test.each([
  TABLE,
  gzipSync(
    matrixMarket([
      [1, 0, 0],
      [2, 5, 0],
      [4, 1, 3],
    ]),
  ),
])('inspect reads standard input %#', (input) => {
  const report = JSON.parse(shell().run('inspect - --json', input).stdout);
  expect(report).toMatchObject({ rows: 3, cols: 3, nnz: 6, sum: 16 });
});

test('a header that claims too much is refused on standard input too', () => {
  const { status, stderr } = shell().run(
    'inspect -',
    '%%MatrixMarket matrix coordinate real general\n9 9 1000000000000\n',
  );
  expect([status, stderr]).toEqual([2, expect.stringContaining('claims 1000000000000 entries')]);
});

test('convert says what it read, and replaces a file only with --force', async () => {
  const { run, at } = shell();
  expect(run('convert x.csv new/x.h5ad').stderr).toContain(
    '3 samples (c1, c2, =c3) × 3 features (g1, g2, g3)',
  );
  const again = run('convert x.csv new/x.h5ad --samples-in columns');
  expect([again.status, again.stderr]).toEqual([2, expect.stringContaining('--force')]);
  expect(contents(await read(at('new/x.h5ad')))).toEqual(contents(await read(at('x.csv'))));
  expect(run('convert x.csv new/x.h5ad --force --where type=T --min-samples 2').status).toBe(0);
  expect((await read(at('new/x.h5ad'))).toArray()).toEqual([[1], [4]]);
});

test('fit prepares, keeps annotations and guards its results', async () => {
  const { run, at, text } = shell({
    'more.csv': 'id,age\nc2,7\n',
    'genes.txt': 'g2\ng1\n',
    'steps.json': '{ "log1p": true, "keepCols": [2] }',
  });
  const fit =
    'fit nmf x.csv -k 1 --out r --annotations more.csv --keep-cols genes.txt --prepare steps.json';
  expect(run(fit).status).toBe(0);
  expect(text('r/sample-annotations.tsv')).toBe(
    "sample\ttype\tage\nc1\tT\tNA\nc2\tB\t7\n'=c3\tT\tNA\n",
  );
  expect((await load(at('r/model.npz'))).preparation).toMatchObject({
    features: [0, 1],
    log1p: true,
  });

  expect(run('transform r/model.npz x.csv --out t').status).toBe(0);
  const [fitted, again] = [await read(at('r/weights.tsv')), await read(at('t/weights.tsv'))];
  expect(again.get('=c3', 0)).toBeCloseTo(fitted.get('=c3', 0), 3);

  const before = text('r/weights.tsv');
  for (const line of [fit, 'transform r/model.npz x.csv --out r'])
    expect(run(line).stderr).toContain('--force');
  expect(text('r/weights.tsv')).toBe(before);
  expect(run('fit nmf x.csv -k 2 --out r --force').status).toBe(0);
  expect(text('r/weights.tsv')).not.toBe(before);
});

test('--h5ad leaves the input alone, and keeps an earlier fit', () => {
  const { run, at } = shell();
  expect(run('fit nmf x.csv -k 1 --out a --h5ad a.h5ad').stdout).toContain("obsm['X_nmf']");
  const before = readFileSync(at('a.h5ad'));
  expect(run('fit nmf a.h5ad -k 2 --out b --h5ad a.h5ad').status).toBe(2);
  expect(existsSync(at('b'))).toBe(false);
  expect(run('fit nmf a.h5ad -k 2 --out b --h5ad b.h5ad').stdout).toContain("obsm['X_nmf_2']");
  expect(readFileSync(at('a.h5ad')).equals(before)).toBe(true);
});

test('words that new texts lack count as zeros', () => {
  const { run } = shell({
    'a.jsonl': '{"text":"red apple"}\n{"text":"green pear"}',
    'b.jsonl': '{"text":"red"}',
  });
  run('fit topic-model a.jsonl -k 2 --out r');
  expect(run('transform r/model.npz b.jsonl --out t').stderr).toContain('count as zero');
});

test('messages name flags, and cannot steer the terminal', () => {
  const { run } = shell({ 'a.csv': 'nm,1,2,3\nx,3,1,2', 'b.csv': 'id,\x1b[2J\nx,1\ny,?' });
  expect(run('inspect a.csv').stderr).toContain('Give --header or --no-header');
  const refusal = run('inspect b.csv').stderr;
  expect(refusal).toContain('--na-values');
  expect(refusal + run('inspect b.csv --na-values ?,-').stdout).not.toContain('\x1b');
});
