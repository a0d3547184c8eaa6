import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { jointPmf, read } from '../../lib/index.js';
import { expectError } from '../support/errors.js';
import { runCli, scratchFile, scratchFolder } from '../support/files.js';

const open = (text, options) => read(scratchFile('x.csv', text), { categorical: true, ...options });
const cells = ['red,1', 'blue,?', 'red,2', ',1', 'red,1'];
const lines = (...parts) => `${parts.flat().join('\n')}\n`;
const named = (line) => cells.map((row, i) => line(`r${i}`, row));
const values = [
  [0, 1, 1, 0],
  [1, 0, 0, 0],
  [0, 1, 0, 1],
  [0, 0, 1, 0],
  [0, 1, 1, 0],
];

test.each([
  ['a commented header', lines('# hue,n', cells)],
  ['a repeated header', lines('hue,n', cells.slice(0, 2), 'hue,n', cells.slice(2))],
  ['notes as wide as the table', lines('hue,n', '# by Ann, in May', cells, '#checked,')],
  [
    'names after an empty column',
    lines(
      ',id,hue,n',
      named((id, row) => `,${id},${row}`),
    ),
  ],
  [
    'names in a later column',
    lines(
      'hue,n,id',
      named((id, row) => `${row},${id}`),
    ),
  ],
  [
    'a total',
    lines(
      'id,hue,n',
      named((id, row) => `${id},${row}`),
      'Total,,5',
    ),
  ],
  ["a spreadsheet's error", lines('hue,n', cells).replace('?', '#DIV/0!')],
  ['samples in columns', 'hue,red,blue,red,,red\nn,1,?,2,1,1\n', { samplesIn: 'columns' }],
])('reads categories with %s', async (_, text, options) => {
  const table = await open(text, options);
  expect(table.colNames).toEqual(['hue=blue', 'hue=red', 'n=1', 'n=2']);
  expect(table.toArray()).toEqual(values);
});

test('tells a header from a record, or asks', async () => {
  expect((await open('u1,a\nu2,a\nu3,b\nu4,b\n')).rows).toBe(4);
  expect((await open('hue,n\n#f00,1\n#00f,1\n#f00,2\n')).rows).toBe(3);
  expect(
    (await open(lines(Array(2).fill('1,2,3,4,5').with(1, '1,2,3,4,4'), '1,2,3,4,4'))).rows,
  ).toBe(2);
  await expectError(() => open('A,B,C\nA,B,B\nA,A,C\nC,B,C\n'), 'INVALID_FILE', /header or data/);
  await expectError(() => open('hue,n\n'), 'INVALID_FILE', /no records/);
});

test('predict uses a variable that is headed like names, and a level spelt 1.0', async () => {
  const records = ['1', '1', '2', '2'].map((topic) => ({ topic, sample: `s${topic}` }));
  const out = scratchFolder();
  const path = join(out, 'model.npz');
  await (await jointPmf(records, { rank: 2 })).save(path);
  const input = scratchFile('new.csv', 'topic,sample\n2.0,\n1.0,\n');
  expect(runCli(['predict', path, input, '--out', out]).status).toBe(0);
  expect(readFileSync(join(out, 'imputed.tsv'), 'utf8')).toBe(
    'sample_id\ttopic\tsample\n0\t2\ts2\n1\t1\ts1\n',
  );
});
