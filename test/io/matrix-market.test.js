import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { read } from '../../lib/index.js';
import { expectError } from '../support/errors.js';
import { matrixMarket, scratchFile } from '../support/files.js';
import { expectSurvivesCorruption } from '../support/formats.js';

const open = (content, options) => read(scratchFile('m.mtx', content), options);
const banner = (kind, body) => `%%MatrixMarket ${kind}\n${body.replaceAll(' / ', '\n')}\n`;

test.each([
  ['matrix coordinate real general', '2 2 2 / 1 2 1.5e1 / 2 1 -.5', '0 15 / -0.5 0'],
  ['matrix coordinate integer symmetric', '2 2 2 / 1 1 3 / 2 1 4', '3 4 / 4 0'],
  ['matrix coordinate real skew-symmetric', '2 2 1 / 2 1 4', '0 -4 / 4 0'],
  ['matrix coordinate pattern general', '2 2 2 / 2 2 / 1 1', '1 0 / 0 1'],
  ['matrix coordinate complex hermitian', '2 2 1 / 2 1 3 0', '0 3 / 3 0'],
  [
    'MATRIX Coordinate Real General',
    '% note /  / 1 2 2 /  1\t1 +1D2 / % more / 1 2 nan',
    '100 NaN',
  ],
  ['matrix coordinate integer general', '1 1 2 / 1 1 2 / 1 1 3', '5'],
  ['matrix coordinate integer general', '1 2 2 / 1 1 1 / 1 2 16777217', '1 16777217'],
  ['matrix coordinate real general', '1 2 0', '0 0'],
  ['matrix array real general', '2 2 / 1 / 2 / 3 / 4.25', '1 3 / 2 4.25'],
  ['matrix array real symmetric', '2 2 / 1 2 0.1', '1 2 / 2 0.1'],
  ['matrix array integer skew-symmetric', '3 3 / 1 / 2 / 3', '0 -1 -2 / 1 0 -3 / 2 3 0'],
  ['vector coordinate real general', '3 1 / 2 7', '0 / 7 / 0'],
  ['vector array real general', '2 / 5 / 6', '5 / 6'],
])('%s: %s', async (kind, body, rows) => {
  const matrix = await open(banner(kind, body));
  expect(matrix.toArray()).toEqual(rows.split(' / ').map((row) => row.split(' ').map(Number)));
});

test('the encoding, line ends and gzip make no difference', async () => {
  const rows = [[1, 0, 0.1]];
  const text = matrixMarket(rows);
  const forms = [
    gzipSync(text),
    `\ufeff${text}`,
    Buffer.from(`\ufeff${text}`, 'utf16le'),
    text.trimEnd(),
  ];
  for (const form of [...forms, text.replaceAll('\n', '\r\n'), text.replaceAll('\n', '\r')]) {
    expect((await open(form)).toArray()).toEqual(rows);
  }
});

test('entries in any order, with repeats, add up', () => {
  const entry = fc.tuple(
    fc.nat(4),
    fc.nat(3),
    fc.integer({ min: -99, max: 99 }).map((x) => x / 4),
  );
  const orders = fc.constantFrom(
    () => 0,
    (a, b) => a[0] - b[0],
    (a, b) => a[1] - b[1] || b[0] - a[0],
  );
  return fc.assert(
    fc.asyncProperty(fc.array(entry, { maxLength: 30 }), orders, async (entries, order) => {
      const rows = Array.from({ length: 5 }, () => [0, 0, 0, 0]);
      for (const [i, j, value] of entries) rows[i][j] += value;
      const lines = entries.toSorted(order).map(([i, j, value]) => ` / ${i + 1} ${j + 1} ${value}`);
      const matrix = await open(
        banner('matrix coordinate real general', `5 4 ${lines.length}${lines.join('')}`),
      );
      expect(matrix.toArray()).toEqual(rows);
    }),
  );
});

test('lines that straddle chunks are whole, and faults keep their line number', async () => {
  const rows = Array.from({ length: 500 }, (_, i) =>
    Array.from({ length: 400 }, (_, j) => 1 + i + j / 7),
  );
  const text = matrixMarket(rows);
  expect((await open(text)).values).toEqual(Float64Array.from(rows.flat()));
  await expectError(
    () => open(text.replace('\n500 400 5', '\n500 401 5')),
    'INVALID_FILE',
    'line 200002 gives the column as 401',
  );
});

test.each([
  ['9 9 1000000000000 / 1 1 1', /1000000000000 entries, more than it can hold/],
  ['2000000000 2000000000 1 / 1 1 1', /for only 1 entries/],
  ['3000000000 2 1 / 1 1 1', /number of rows as 3000000000/],
  ['2 2 3 / 1 1 1 / 2 2 1', /after 2 of 3 entries.*truncated/],
  ['2 2 1 / 1 1 1 / 2 2 1', /line 4 is beyond the 1 entries/],
  ['2 2 1 / 0 1 1', /line 3 gives the row as 0/],
  ['2 2 1 / 1 1.5 1', /line 3 gives the column as 1.5/],
  ['2 2 1 / 1 1 1,5', /line 3 has '1,5'/],
  ['2 2 1 / 1 1', /line 3 has too few fields/],
  ['2 2 1 / 1 1 1 1', /line 3 has more fields/],
])('refuses %s', (body, message) =>
  expectError(() => open(banner('matrix coordinate real general', body)), 'INVALID_FILE', message),
);

test('refuses imaginary parts, and gzip that is cut short', async () => {
  const complex = banner('matrix coordinate complex general', '1 1 1 / 1 1 1 2');
  await expectError(() => open(complex), 'UNSUPPORTED_FORMAT', 'complex');
  await expectError(
    () => open(gzipSync(matrixMarket([[1]])).subarray(0, -9)),
    'INVALID_FILE',
    'truncated',
  );
});

test.each([
  matrixMarket([
    [1, 0, 2.5],
    [0, 30, 4],
  ]),
  banner('matrix array real symmetric', '2 2 / 1 / 2 / 3'),
  gzipSync(matrixMarket([[1, 2]])),
])('survives corruption %#', (content) => expectSurvivesCorruption(Buffer.from(content)));
