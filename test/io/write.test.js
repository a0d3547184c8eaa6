import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Matrix, read, write } from '../../lib/index.js';
import { expectError } from '../support/errors.js';
import { scratchFolder } from '../support/files.js';
import { anyMatrix, contents } from '../support/formats.js';

const scratch = (name) => join(scratchFolder(), name);

test.each(['npz', 'npy', 'mtx', 'mtx.gz', 'csv', 'tsv', 'csv.gz', 'h5ad'])(
  '.%s gives back values and names',
  (extension) => {
    const path = scratch(`x.${extension}`);
    return fc.assert(
      fc.asyncProperty(anyMatrix, async (matrix) => {
        await write(path, matrix, { force: true });
        expect(contents(await read(path))).toEqual(contents(matrix));
      }),
      { numRuns: /sv$/.test(extension) ? 300 : 50 },
    );
  },
);

test.each(['h5ad', 'mtx'])('.%s keeps annotations', async (extension) => {
  const rowAnnotations = { kind: ['=T', null], age: [1.5, null], n: [1, 2] };
  const labels = { rowNames: ['a', 'b'], rowAnnotations, colAnnotations: { id: ['e1'] } };
  const path = scratch(`x.${extension}`);
  await write(path, Matrix.from([[1], [2]], labels));
  expect(await read(path)).toMatchObject(labels);
});

test.each(['dense', 'csr'])('a %s matrix of several blocks goes through .h5ad', async (storage) => {
  const values = Float32Array.from({ length: 2200 * 1000 }, (_, p) => 1 + (p % 977));
  const path = scratch('x.h5ad');
  await write(path, Matrix.dense({ rows: 2200, cols: 1000, values }).toStorage(storage));
  const back = await read(path);
  expect([back.storage, back.values.length]).toEqual([storage, values.length]);
  expect(back.values.every((value, p) => value === values[p])).toBe(true);
});

test('names stay text in a spreadsheet', async () => {
  const path = scratch('x.csv');
  await write(
    path,
    Matrix.from([[1, 2, 3]], { rowNames: ['=cmd()'], colNames: ['a"b', '@x', 'x;=1'] }),
  );
  expect(readFileSync(path, 'utf8')).toBe(`sample,"a""b",'@x,"x;=1"\n'=cmd(),1,2,3\n`);
});

test('a file is replaced only with force, and its old names do not linger', async () => {
  const folder = scratchFolder();
  const path = join(folder, 'x.mtx');
  await write(path, Matrix.from([[1]], { rowNames: ['old'] }));
  await expectError(() => write(path, [[2]]), 'FILE_EXISTS', '`force`');
  expect((await read(path)).get('old', 0)).toBe(1);
  await write(path, [[2]], { force: true });
  expect(contents(await read(path))).toEqual({ values: [[2]], rowNames: ['0'] });
  expect(readdirSync(folder)).toEqual(['x.mtx', 'x.rows.tsv']);
});

test('an unknown extension and a missing folder are named', async () => {
  await expectError(() => write(scratch('x.xlsx'), [[1]]), 'UNSUPPORTED_FORMAT', '.h5ad');
  await expectError(() => write(scratch('no/x.h5ad'), [[1]]), 'FILE_ACCESS', 'no such file');
});
