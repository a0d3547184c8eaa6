import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { zipSync } from 'fflate';
import { describe, expect, test } from 'vitest';
import { nmf, read } from '../../lib/index.js';
import { expectError } from '../support/errors.js';
import { matrixMarket, scratchFile } from '../support/files.js';
import { contents, expectSurvivesCorruption, folderWith, hdf5File } from '../support/formats.js';

const MATRIX = {
  values: [
    [1, 0, 2],
    [0, 3, 0],
  ],
  rowNames: ['c1', 'c2'],
  colNames: ['g1', 'g2', 'g3'],
};
const ARRAYS = {
  data: Float32Array.of(2, 1, 3),
  indices: Int32Array.of(2, 0, 1),
  indptr: Int32Array.of(0, 2, 3),
};

describe('.h5ad', () => {
  const X = { '@encoding-type': 'csr_matrix', '@shape': Int32Array.of(2, 3), ...ARRAYS };
  const obs = { '@_index': '_index', _index: MATRIX.rowNames };
  const file = (changes) => hdf5File({ X, obs, var: { _index: MATRIX.colNames }, ...changes });

  test('with annotations of every encoding, also gzipped', async () => {
    const path = await file({
      obs: {
        ...obs,
        kind: {
          '@encoding-type': 'categorical',
          codes: Int8Array.of(-1, 1),
          categories: ['B', 'T'],
        },
        age: {
          '@encoding-type': 'nullable-integer',
          values: Int32Array.of(4, 5),
          mask: Int8Array.of(0, 1),
        },
        odd: { '@encoding-type': 'awkward-array' },
      },
    });
    for (const matrix of [
      await read(path),
      await read(scratchFile('x.gz', gzipSync(readFileSync(path)))),
    ]) {
      expect(contents(matrix)).toEqual(MATRIX);
      expect(matrix.rowAnnotations).toEqual({ kind: [null, 'T'], age: [4, null] });
    }
  });

  test('scaled values open, and a model points to the counts', async () => {
    const scaled = { data: Float32Array.of(-1, 0, 1, 1, 0, -1), shape: [2, 3] };
    const path = await file({ X: scaled, layers: { counts: X, scaled } });
    await expectError(
      async () => nmf(await read(path), { rank: 1 }),
      'INVALID_DATA',
      /read it with `layer` 'counts'\.$/,
    );
    expect(contents(await read(path, { layer: 'counts' }))).toEqual(MATRIX);
    await expectError(() => read(path, { layer: 'count' }), 'INVALID_OPTION', "`layer` 'counts'");
    await expectError(() => read(path, { raw: true }), 'INVALID_OPTION', 'no raw');
  });

  const hollow = {
    data: new Float32Array(4),
    shape: [2, 2],
    maxshape: [null, null],
    chunks: [2, 2],
    resize: [1e6, 1e6],
  };
  test.each([
    [{ X: { ...X, '@encoding-type': 'coo_tensor' } }, 'UNSUPPORTED_FORMAT', /'coo_tensor'/],
    [{ X: { ...X, '@encoding-version': '9.0.0' } }, 'UNSUPPORTED_FORMAT', /'9.0.0'/],
    [
      { X: { ...X, indptr: Int32Array.of(0, 2 ** 31 - 1, -5) } },
      'INVALID_FILE',
      /overflowed 32 bits/,
    ],
    [{ X: { ...X, indices: Int32Array.of(0, 1) } }, 'INVALID_FILE', /X\/indices has 2 entries/],
    [{ X: hollow }, 'INVALID_FILE', /claims 1000000000000 entries/],
    [{ obs: { _index: ['only'] } }, 'INVALID_FILE', /needs 2 values/],
    [{ mod: {} }, 'UNSUPPORTED_FORMAT', /MuData/],
  ])('refuses bad file %#', async (changes, code, message) => {
    await expectError(async () => read(await file(changes)), code, message);
  });

  test('a truncated file is refused, and the next one still opens', async () => {
    const path = await file();
    await expectError(
      () => read(scratchFile('cut', readFileSync(path).subarray(0, -100))),
      'INVALID_FILE',
      'truncated',
    );
    const results = await Promise.all([read(path), read(path), read(path)]);
    expect(results.map(contents)).toEqual([MATRIX, MATRIX, MATRIX]);
  });

  test('survives corruption', async () => expectSurvivesCorruption(readFileSync(await file()), 25));
});

describe('.zarr', () => {
  const GROUP = JSON.stringify({ zarr_format: 2 });
  const array = (path, dtype, shape, chunks, parts, more) => ({
    [`${path}/.zarray`]: JSON.stringify({
      zarr_format: 2,
      dtype,
      shape,
      chunks,
      order: 'C',
      compressor: null,
      filters: null,
      fill_value: 0,
      ...more,
    }),
    ...Object.fromEntries(
      Object.entries(parts).map(([key, data]) => [`${path}/${key}`, Buffer.from(data.buffer)]),
    ),
  });
  const byColumn = { '0.0': Int16Array.of(1, 0, 0, 3), 0.1: Int16Array.of(2, 0, 9, 9) };
  const dense = (more) => ({
    '.zgroup': GROUP,
    ...array('X', '<i2', [2, 3], [2, 2], byColumn, { order: 'F', ...more }),
  });

  test('in a folder and in a zip, with chunks in Fortran order that overhang', async () => {
    const members = Object.entries(dense()).map(([name, content]) => [
      `a.zarr/${name}`,
      Buffer.from(content),
    ]);
    for (const path of [
      folderWith(dense()),
      scratchFile('a.zip', zipSync(Object.fromEntries(members))),
    ]) {
      expect((await read(path)).toArray()).toEqual(MATRIX.values);
    }
  });

  test('names a codec that it lacks, and a chunk that is short', async () => {
    await expectError(
      () => read(folderWith(dense({ compressor: { id: 'lzma' } }))),
      'UNSUPPORTED_FORMAT',
      'lzma',
    );
    await expectError(
      () => read(folderWith({ ...dense(), 'X/0.1': Buffer.alloc(2) })),
      'INVALID_FILE',
      'damaged',
    );
    await expectError(
      () => read(folderWith(dense({ shape: [1e6, 1e6] }))),
      'INVALID_FILE',
      '1000000000000 entries',
    );
  });

  test('a lost chunk of a sparse matrix is not taken for zeros', async () => {
    const ones = new Float32Array(3000).fill(1);
    const indices = Int32Array.from(ones.keys());
    const folder = folderWith({
      '.zgroup': GROUP,
      'X/.zgroup': GROUP,
      'X/.zattrs': JSON.stringify({ 'encoding-type': 'csr_matrix', shape: [2, 3000] }),
      ...array('X/data', '<f4', [6000], [3000], [ones, ones]),
      ...array('X/indices', '<i4', [6000], [3000], [indices, indices]),
      ...array('X/indptr', '<i4', [3], [3], [Int32Array.of(0, 3000, 6000)]),
    });
    expect((await read(folder)).summary().sum).toBe(6000);
    rmSync(join(folder, 'X/data/1'));
    await expectError(() => read(folder), 'INVALID_FILE', "chunks of 'X/data' are missing");
  });
});

describe('10x', () => {
  const set = (prefix, features = 'e1\tg1\ne2\tg2\ne3\tg3\n', name = 'genes.tsv') => ({
    [`${prefix}matrix.mtx.gz`]: gzipSync(
      matrixMarket([
        [1, 0],
        [0, 3],
        [2, 0],
      ]),
    ),
    [`${prefix}${name}`]: features,
    [`${prefix}barcodes.tsv.gz`]: gzipSync('c1\r\nc2\r\n'),
  });

  test.each(['', 'GSM1_', 'GSM1.', 'outs/filtered_feature_bc_matrix/', 'hg19/'])(
    'a folder with %j',
    async (prefix) => {
      const matrix = await read(folderWith(set(prefix)));
      expect(contents(matrix)).toEqual(MATRIX);
      expect(matrix.colAnnotations.gene_ids).toEqual(['e1', 'e2', 'e3']);
    },
  );

  test('the same files with the cells in rows', async () => {
    const folder = folderWith({ ...set(''), 'matrix.mtx.gz': matrixMarket(MATRIX.values) });
    expect(contents(await read(folder))).toEqual(MATRIX);
  });

  test('several data sets or genomes need a choice', async () => {
    const geo = folderWith({ ...set('GSM1_'), ...set('GSM11_', 'a\nb\nc\n') });
    await expectError(() => read(geo), 'INVALID_OPTION', 'GSM1_matrix.mtx.gz');
    expect(contents(await read(join(geo, 'GSM1_matrix.mtx.gz'), { samplesIn: 'columns' }))).toEqual(
      MATRIX,
    );
    const genomes = folderWith({ ...set('hg19/'), ...set('mm10/', 'a\nb\nc\n') });
    await expectError(() => read(genomes), 'INVALID_OPTION', "`genome` 'hg19' or 'mm10'");
    expect((await read(genomes, { genome: 'mm10' })).colNames).toEqual(['a', 'b', 'c']);
  });

  test('feature types and genomes select features, in folders and in HDF5', async () => {
    const id = ['GRCh38_ENSG01', 'mm10___ENSMUSG01', 'CD3'];
    const types = ['Gene Expression', 'Gene Expression', 'Antibody Capture'];
    const lines = id.map((one, j) => `${one}\tg${j + 1}\t${types[j]}\n`).join('');
    const features = {
      id,
      name: MATRIX.colNames,
      feature_type: types,
      genome: ['GRCh38', 'mm10', ''],
    };
    const h5 = await hdf5File({
      matrix: { ...ARRAYS, shape: Int32Array.of(3, 2), barcodes: MATRIX.rowNames, features },
    });
    for (const path of [folderWith(set('', lines, 'features.tsv')), h5]) {
      await expectError(() => read(path), 'INVALID_OPTION', "`genome` 'GRCh38' or 'mm10'");
      expect((await read(path, { genome: 'mm10' })).toArray()).toEqual([[0], [3]]);
      expect((await read(path, { genome: 'all' })).colNames).toEqual(['g1', 'g2']);
      expect((await read(path, { featureType: 'antibody capture' })).toArray()).toEqual([[2], [0]]);
      expect(contents(await read(path, { featureType: 'all', genome: 'all' }))).toEqual(MATRIX);
      await expectError(
        () => read(path, { featureType: 'Peaks' }),
        'INVALID_OPTION',
        "'Antibody Capture'",
      );
    }
  });

  test('names that are short or lacking are refused', async () => {
    await expectError(
      () => read(folderWith(set('', 'a\nb\n'))),
      'INVALID_FILE',
      '2 lines, but the matrix has 3 features',
    );
    await expectError(
      () => read(folderWith(set('', '', 'other'))),
      'INVALID_FILE',
      'no features.tsv',
    );
  });
});

test('Loom comes back as cells by genes, with its layers', async () => {
  const layer = (...values) => ({ data: Float32Array.from(values), shape: [3, 2] });
  const path = await hdf5File({
    matrix: layer(1, 0, 0, 3, 2, 0),
    layers: { spliced: layer(0, 0, 0, 0, 0, 7) },
    row_attrs: { Gene: MATRIX.colNames },
    col_attrs: { CellID: MATRIX.rowNames, tissue: ['caf&#233;', 'x'] },
  });
  const matrix = await read(path);
  expect(contents(matrix)).toEqual(MATRIX);
  expect(matrix.rowAnnotations).toEqual({ tissue: ['café', 'x'] });
  expect((await read(path, { layer: 'spliced' })).get('c2', 'g3')).toBe(7);
});
