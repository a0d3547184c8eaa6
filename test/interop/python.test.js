import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, describe, expect, test } from 'vitest';
import { load, Matrix, prepare, read, write } from '../../lib/index.js';
import { expectError } from '../support/errors.js';
import { runCli } from '../support/files.js';
import { contents } from '../support/formats.js';
import { runPython } from './python.js';

const folder = mkdtempSync(join(tmpdir(), 'nonneg-'));
afterAll(() => rmSync(folder, { recursive: true }));
const at = (name) => join(folder, name);
const written = runPython('write_files.py', folder);
const { values, rowNames, colNames } = written;

describe('nonneg opens what Python writes', () => {
  test.each(written.annotated)('%s', async (name) => {
    const matrix = await read(at(name));
    expect(contents(matrix)).toEqual({ values, rowNames, colNames });
    expect(matrix.rowAnnotations).toEqual(written.obs);
  });

  test.each(written.plain)('%s', async (name) => {
    const matrix = await read(at(name));
    expect(matrix.toArray()).toEqual(values);
    if (/feather|arrows|named/.test(name)) expect(matrix).toMatchObject({ rowNames, colNames });
  });

  test('a filter that it lacks is named', () =>
    expectError(() => read(at('unknown.h5ad')), 'UNSUPPORTED_FORMAT', /filter 32028 \(H5Z-SPERR/));
});

test('preparation agrees with scanpy', async () => {
  const steps = {
    librarySize: 1e4,
    minSamples: 10,
    variableFeatures: 25,
    log1p: true,
    unitVariance: true,
  };
  const ours = await prepare(Matrix.from(values, { colNames }).toStorage('csr'), steps);
  expect(ours.colNames).toEqual(written.prepared.colNames);
  expect(ours.toArray()).toEqual(
    written.prepared.values.map((row) => row.map((x) => expect.closeTo(x, 9))),
  );
});

describe('Python opens what nonneg writes', () => {
  test('matrices of every storage in every format', async () => {
    const labels = { rowNames: ['a,"b"', 'é\t漢'], colNames: ['x', 'y y', 'z'] };
    const rowAnnotations = {
      kind: ['T', null],
      n: [1, 2],
      share: [0.5, null],
      'a/b': [true, false],
    };
    const reals = Matrix.from(
      [
        [0.1, 0, 1e-300],
        [0, 2 ** 40 + 1, 1 / 3],
      ],
      { ...labels, rowAnnotations },
    );
    const counts = Matrix.dense({
      rows: 2,
      cols: 3,
      values: Float32Array.of(1, 0, 2, 0, 0, 70000),
      ...labels,
    });
    const wanted = {};
    for (const [kind, matrix] of Object.entries({ reals, counts })) {
      for (const storage of ['dense', 'csr', 'csc']) {
        for (const extension of ['h5ad', 'npz', 'npy', 'mtx', 'mtx.gz', 'csv', 'tsv.gz']) {
          const name = `out-${kind}-${storage}.${extension}`;
          await write(at(name), matrix.toStorage(storage), { force: true });
          wanted[name] = /npy|mtx/.test(extension)
            ? { values: matrix.toArray() }
            : contents(matrix);
        }
      }
    }
    const opened = runPython('open_files.py', folder, ...Object.keys(wanted));
    expect(opened).toMatchObject(wanted);
    expect(opened['out-reals-csr.h5ad'].obs).toEqual([
      { kind: 'T', n: 1, share: 0.5, a_b: 'True' },
      { kind: null, n: 2, share: null, a_b: 'False' },
    ]);
  });

  async function fitted(name, line) {
    const args = [...line.split(' '), '-k', 2, '--out', name, '--h5ad', `${name}.h5ad`];
    const { status, stderr } = runCli(args, { cwd: folder });
    expect(status, stderr).toBe(0);
    const opened = runPython('open_files.py', folder, `${name}.h5ad`, `${name}/model.npz`);
    const model = await load(at(`${name}/model.npz`));
    expect(opened[`${name}/model.npz`]).toMatchObject({
      weights: model.weights.toArray(),
      components: model.components.toArray(),
      manifest: { formatVersion: 1, model: model.kind },
    });
    return {
      data: opened[`${name}.h5ad`],
      weights: model.weights,
      loadings: model.components.transpose(),
    };
  }

  test('a copy of an .h5ad file keeps all it had, and gains the fit', async () => {
    const line = 'fit topic-model full.h5ad --layer counts --where kind=T --variable-features 20';
    const { data, weights, loadings } = await fitted('copy', line);
    const before = runPython('open_files.py', folder, 'full.h5ad')['full.h5ad'];
    expect(data).toMatchObject(before);
    const rowOf = (factor, name, filler) =>
      factor.rowNames.includes(name) ? [...factor.row(name)] : [filler, filler];
    expect(data.obsm.X_topic_model).toEqual(rowNames.map((name) => rowOf(weights, name, null)));
    expect(data.varm.topic_model_components).toEqual(
      data.colNames.map((name) => rowOf(loadings, name, 0)),
    );
    expect(data.uns.topic_model).toMatchObject({
      rank: 2,
      layer: 'counts',
      variableFeatures: 20,
      tolerance: 1e-5,
    });
  });

  test("a fit of raw goes with raw's features, and with their namesakes", async () => {
    const { data, loadings } = await fitted('raw', 'fit nmf full.h5ad --raw');
    expect(data.rawVarm.nmf_components).toEqual(loadings.toArray());
    expect(data.varm.nmf_components).toEqual(loadings.toArray().slice(10));
  });

  test('another input becomes a new .h5ad file', async () => {
    const { data, weights } = await fitted('fresh', 'fit nmf csr-3.zarr --log1p');
    expect(data).toMatchObject({ values, rowNames, colNames, obsm: { X_nmf: weights.toArray() } });
  });
});
