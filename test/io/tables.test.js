import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { tableFromArrays, tableToIPC } from 'apache-arrow';
import { zipSync } from 'fflate';
import { describe, expect, test } from 'vitest';
import { read } from '../../lib/index.js';
import { expectError } from '../support/errors.js';
import { scratchFile } from '../support/files.js';
import { contents, expectSurvivesCorruption, folderWith } from '../support/formats.js';

const open = (content, options) => read(scratchFile('table', content), options);
const CLEAN = 'id,é a,b,c\nr1,1.5,0,1200\nr2,0.25,3,4\n';
const MATRIX = {
  values: [
    [1.5, 0, 1200],
    [0.25, 3, 4],
  ],
  rowNames: ['r1', 'r2'],
  colNames: ['é a', 'b', 'c'],
};

test.each(
  Object.entries({
    clean: CLEAN,
    gzip: gzipSync(CLEAN),
    'a byte-order mark': `\ufeff${CLEAN}`,
    'UTF-16': Buffer.from(`\ufeff${CLEAN}`, 'utf16le'),
    'big-endian UTF-16 without a mark': Buffer.from(CLEAN, 'utf16le').swap16(),
    'Latin-1': Buffer.from(CLEAN, 'latin1'),
    CRLF: CLEAN.replaceAll('\n', '\r\n'),
    CR: CLEAN.replaceAll('\n', '\r'),
    'no last newline': CLEAN.trimEnd(),
    tabs: CLEAN.replaceAll(',', '\t'),
    bars: CLEAN.replaceAll(',', '|'),
    'decimal commas': CLEAN.replaceAll(',', ';').replaceAll('.', ','),
    'quoted decimal commas': CLEAN.replace(/(\d)\.(\d+)/g, '"$1,$2"'),
    thousands: CLEAN.replace('1200', '"1,200"'),
    'a declared delimiter': `sep=:\n${CLEAN.replaceAll(',', ':')}`,
    quotes: CLEAN.replace(/[^,\n]+/g, '"$&"'),
    'padded quotes': CLEAN.replace(/[^,\n]+/g, ' "$&" '),
    spaces: CLEAN.replaceAll(',', ' , '),
    'blank rows': `\n${CLEAN.replaceAll('\n', '\n\n,,,\n')}`,
    'trailing delimiters': CLEAN.replaceAll('\n', ',,\n'),
    'an empty first column': CLEAN.replace(/^(?=.)/gm, ','),
    comments: `# made, by "me\n${CLEAN.replace('r2', '# a, b, c, d\nr2')}# end\n`,
    'a commented header': `#${CLEAN}`,
    'a title': `Counts of 2024\n\n${CLEAN}`,
    'a padded title': `Counts,,,\nExported,today,,\n${CLEAN}`,
    'a text column': 'id,é a,kind,b,c\nr1,1.5,x,0,1200\nr2,0.25,y,3,4\n',
    'a row of totals': `${CLEAN}Total,1.75,3,1204\n`,
    'its names last': 'é a,b,c,id\n1.5,0,1200,r1\n0.25,3,4,r2\n',
    'a second, numeric id': 'id,entrez_id,é a,b,c\nr1,71,1.5,0,1200\nr2,72,0.25,3,4\n',
    'UTF-8 and a stray byte': Buffer.concat([
      Buffer.from('# caf\xe9\n', 'latin1'),
      Buffer.from(CLEAN),
    ]),
    'an empty corner': CLEAN.slice(2),
    "R's write.table": '"é a" "b" "c"\n"r1" 1.5 0 1200\n"r2" 0.25 3 4\n',
    'aligned columns': '    "é a"  b     c\nr1  1.5    0  1200\nr2  0.25   3     4\n',
  }),
)('a table with %s', async (_, content) => {
  expect(contents(await open(content))).toEqual(MATRIX);
});

test.each([
  [
    '1,2\n3,4',
    undefined,
    undefined,
    [
      [1, 2],
      [3, 4],
    ],
  ],
  [
    '0 1 2\n3 4 5',
    undefined,
    undefined,
    [
      [0, 1, 2],
      [3, 4, 5],
    ],
  ],
  ['a,b\n1,2', undefined, ['a', 'b'], [[1, 2]]],
  ['x\n1\n2', undefined, ['x'], [[1], [2]]],
  ['g1\t5\ng2\t7', ['g1', 'g2'], undefined, [[5], [7]]],
  [
    ',0,1\n0,5,6\n1,7,8',
    ['0', '1'],
    ['0', '1'],
    [
      [5, 6],
      [7, 8],
    ],
  ],
  ['GeneID,a\n100,1\n007,2', ['100', '007'], ['a'], [[1], [2]]],
  ['land,1990,1991,1992\nx,5,1,3', ['x'], ['1990', '1991', '1992'], [[5, 1, 3]]],
  ['# a b\n1 2', undefined, ['a', 'b'], [[1, 2]]],
  ['tag,a\n#x,1\ny,2\n#z,3', ['#x', 'y', '#z'], ['a'], [[1], [2], [3]]],
  ['"a"\n"x\\"y" 1\n"z" 2', ['x"y', 'z'], ['a'], [[1], [2]]],
  ['id,a\n5" disk,1\n"two\nlines",2', ['5" disk', 'two\nlines'], ['a'], [[1], [2]]],
  [
    'id,a,b\nx,,NA\ny,na,-Inf\nz,1,1',
    ['x', 'y', 'z'],
    ['a', 'b'],
    [
      [NaN, NaN],
      [NaN, -Infinity],
      [1, 1],
    ],
  ],
])('understands %j', async (content, rowNames, colNames, values) => {
  expect(contents(await open(content))).toEqual({ values, rowNames, colNames });
});

test.each([
  [
    'id,a,b\nx,1,n.d.\ny,2,3',
    /line 2, column 3 \('b'\) has 'n.d.'.*`naValues`/,
    { naValues: ['n.d.'] },
    [
      [1, NaN],
      [2, 3],
    ],
  ],
  [
    'id,chr,b\nx,1,5\ny,X,6',
    /line 3, column 2.*`annotationColumns`/,
    { annotationColumns: ['chr'] },
    [[5], [6]],
  ],
  ['id,a,b\nx,5%,1\ny,6%,2', /line 2, column 2/, { annotationColumns: ['2'] }, [[1], [2]]],
  ['id\ta\nx\t1,234', /line 2, column 2.*`decimal`/, { decimal: 'comma' }, [[1.234]]],
  ['id;a\nx;1.234', /line 2, column 2.*`decimal`/, { decimal: 'comma' }, [[1234]]],
  ['nm,400,410,420\nx,3,1,2', /line 1.*`header`/, { header: true }, [[3, 1, 2]]],
  ['id,a,b\nunit,mg,mg\nx,1,2', /line 2, column 2.*`skipLines`/, { skipLines: 2 }, [[1, 2]]],
])('says what settles %j', async (content, message, options, values) => {
  await expectError(() => open(content), 'INVALID_FILE', message);
  expect((await open(content, options)).toArray()).toEqual(values);
});

test.each([
  [`${CLEAN}r3,1`, /line 4 has 2 cells, but the table has 4/],
  [`${CLEAN}r3,1,2,3,4\nr4,1,2,3`, /line 4 has 5 cells/],
  [`${CLEAN}"r3,1,2,3\n`, /line 4 opens a quote/],
  ['a,b,c\n', /no rows/],
  ['', /empty/],
])('refuses %j', (content, message) => expectError(() => open(content), 'INVALID_FILE', message));

test('text columns follow their rows, also through a transposition', async () => {
  const content = 'id,kind,a,b\nx,T,1,2\ny,,3,4\n';
  expect((await open(content)).rowAnnotations).toEqual({ kind: ['T', null] });
  const turned = await open(content, { samplesIn: 'columns' });
  expect([turned.rowNames, turned.colAnnotations]).toEqual([['a', 'b'], { kind: ['T', null] }]);
});

test('what the reader decided is reported', async () => {
  const notes = [];
  await open(`Title\n${CLEAN}`, { onNote: (note) => notes.push(note) });
  expect(notes).toEqual(["ignored the title above line 2: 'Title'"]);
});

test('another script is not taken for Latin-1, and a named encoding is used', async () => {
  const russian = Buffer.from('id,a\n\xe4\xee\xec\xe0,1\n', 'latin1');
  await expectError(() => open(russian), 'INVALID_FILE', /line 2.*`encoding`/);
  const content = Buffer.from('id,\xe8\nx,1\n', 'latin1');
  expect((await open(content, { encoding: 'windows-1250' })).colNames).toEqual(['č']);
});

test.each([
  '# Program:featureCounts\nGeneid\tChr\tStart\tEnd\tStrand\tLength\ts1\ts2\ng\t1\t5\t9\t+\t4\t1\t2\n',
  '!Series_title\t"x"\n!Sample_title\t"A"\t"B"\n!series_matrix_table_begin\n"ID_REF"\t"s1"\t"s2"\n"g"\t1\t2\n!series_matrix_table_end\n',
  '#1.2\n1\t2\nName\tDescription\ts1\ts2\ng\tna\t1\t2\n',
])('a layout that puts samples in columns %#', async (content) => {
  expect(contents(await open(content))).toEqual({
    values: [[1], [2]],
    rowNames: ['s1', 's2'],
    colNames: ['g'],
  });
});

test.each([
  ['row,col,value\nb,y,1\na,x,2\nb,x,3'],
  ['count,cell,gene,remark\n1,b,y,ok\n2,a,x,ok\n3,b,x,ok\n6,Total,,'],
  ['b y 1\na x 2\nb x 1\nb x 2'],
  ['gene\tcell\tcount\ny\tb\t1\nx\ta\t2\nx\tb\t3'],
  ['"","u","v","n"\n"1","b","y",1\n"2","a","x",2\n"3","b","x",3'],
  ['u,v,n,time\nb,y,1,9\na,x,2,9\nb,x,3,9', { layout: 'long' }],
])('long form %j', async (content, options) => {
  const values = [
    [2, 0],
    [3, 1],
  ];
  expect(contents(await open(content, options))).toEqual({
    values,
    rowNames: ['a', 'b'],
    colNames: ['x', 'y'],
  });
});

test('a large table of mostly zeros is sparse, and a late fault is placed', async () => {
  const row = (i) => `r${i}${',0'.repeat(i % 4200)},${i + 1}${',0'.repeat(4199 - (i % 4200))}\n`;
  const content = Array.from({ length: 4000 }, (_, i) => row(i)).join('');
  const matrix = await open(content);
  expect([matrix.storage, matrix.values.length, matrix.get('r3999', 3999)]).toEqual([
    'csr',
    4000,
    4000,
  ]);
  const faulty = `id,a\n${'x,1\n'.repeat(3000)}y,oops\n`;
  await expectError(() => open(faulty), 'INVALID_FILE', 'line 3002, column 2');
});

test.each([
  [zipSync({ 'xl/workbook.xml': Buffer.from('<x/>') }), /Export the sheet as CSV/],
  [Buffer.from('d0cf11e0a1b11ae1', 'hex'), /Export the sheet as CSV/],
  [gzipSync(Buffer.from('X\n\0\0\0\x03\0\x04')), /writeMM/],
  ['<!DOCTYPE html><p>Not found', /HTML/],
  ['Just some prose, nothing more.\nAnd then, another line.\n', /not a table of numbers/],
  [Buffer.of(1, 0, 0, 0, 7, 9), /not one that nonneg reads/],
])('says what to do with foreign file %#', (content, message) =>
  expectError(() => open(content), 'UNSUPPORTED_FORMAT', message),
);

test('an option for another format is refused', () =>
  expectError(() => open(CLEAN, { layer: 'counts' }), 'INVALID_OPTION', '`layer` does not apply'));

describe('annotations', () => {
  const joined = async (table) =>
    (await open(CLEAN, { annotations: scratchFile('a', table) })).rowAnnotations;

  test('are joined by name, in any order and from any column', async () => {
    const table = 'type;cell;age;code\nB;r2;1,5;007\nT;other;3;1\nNK;r1;NA;2\n';
    expect(await joined(table)).toEqual({
      type: ['NK', 'B'],
      age: [null, 1.5],
      code: ['2', '007'],
    });
    expect(await joined('type\nr2\tB cell\nr9\tT cell\n')).toEqual({ type: [null, 'B cell'] });
    expect(await joined('r1,T\nr2,B\n')).toEqual({ column_2: ['T', 'B'] });
  });

  test('that match nothing, or disagree, are refused', async () => {
    await expectError(() => joined('id,a\nx,1\n'), 'INVALID_FILE', "such as 'r1'");
    await expectError(() => joined('id,a\nr1,1\nr1,2\n'), 'INVALID_FILE', 'two different rows');
  });
});

describe('Arrow', () => {
  test('survives corruption', () => expectSurvivesCorruption(tableToIPC(table, 'file'), 12));

  const table = tableFromArrays({
    name: ['x', 'y'],
    a: Float64Array.of(0.1, 2),
    kind: ['T', 'B'],
    b: BigInt64Array.of(3n, 4n),
  });

  test.each(['file', 'stream'])('as a %s', async (kind) => {
    const matrix = await open(tableToIPC(table, kind));
    expect(contents(matrix)).toEqual({
      values: [
        [0.1, 3],
        [2, 4],
      ],
      rowNames: ['x', 'y'],
      colNames: ['a', 'b'],
    });
    expect(matrix.rowAnnotations).toEqual({ kind: ['T', 'B'] });
    await expectError(
      () => open(tableToIPC(table, kind).subarray(0, -20)),
      'INVALID_FILE',
      /Arrow/,
    );
  });
});

describe('texts', () => {
  const lines =
    '{"id":"a","text":"Red apples, red pears","year":1}\n\n{"id":"b","text":"the pears","year":NaN}\n';
  const words = {
    values: [
      [1, 1, 2],
      [0, 1, 0],
    ],
    colNames: ['apples', 'pears', 'red'],
  };

  test('in JSON Lines', async () => {
    const matrix = await open(lines);
    expect(contents(matrix)).toEqual({ ...words, rowNames: ['a', 'b'] });
    expect(matrix.rowAnnotations).toEqual({ year: [1, null] });
    expect((await open(lines, { minDocuments: 2 })).colNames).toEqual(['pears']);
    await expectError(() => open('{"abstract":"x"}'), 'INVALID_FILE', "`textField` to 'abstract'");
    await expectError(() => open(`${lines}{"text":`), 'INVALID_FILE', 'line 4');
  });

  test('in a folder', async () => {
    const folder = folderWith({
      'one/a.txt': 'Red apples,\nred pears',
      'two/b.md': Buffer.from('\ufeffthe pears', 'utf16le'),
      'two/logo.png': 'image',
      '.hidden': 'secret',
    });
    const matrix = await read(folder);
    expect(contents(matrix)).toEqual({
      ...words,
      rowNames: [join('one', 'a.txt'), join('two', 'b.md')],
    });
    expect(matrix.rowAnnotations).toEqual({ folder: ['one', 'two'] });
  });

  test('survive corruption', () => expectSurvivesCorruption(Buffer.from(lines)));
});

test.each([CLEAN, '"a" "b"\n"x" 1 2\n"y" 3 4\n', 'i;j;v\n1;1;0,5\n1;2;3\n'])(
  'survives corruption of %j',
  (content) => expectSurvivesCorruption(Buffer.from(content), 400),
);
