import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { zipSync } from 'fflate';
import { expect, test } from 'vitest';
import {
  BackedMatrix,
  estimate,
  load,
  Matrix,
  nmf,
  read,
  simulate,
  topicModel,
  write,
} from '../../lib/index.js';
import { build, map } from '../reference/algebra.js';
import { expectError } from '../support/errors.js';
import { matrixMarket, runCli, scratchFile, scratchFolder } from '../support/files.js';
import { folderWith, hdf5File } from '../support/formats.js';
import { bitsOf, counts, expectClose } from '../support/samples.js';

const x = counts(600, 70, 4);
const labels = {
  rowNames: x.map((_, i) => `cell ${i}`),
  colNames: x[0].map((_, j) => `gene ${j}`),
  rowAnnotations: { batch: x.map((_, i) => (i < 250 || i % 7 === 0 ? 'a' : 'b')) },
};
const whole = Matrix.from(x, labels).toStorage('csr');
const SMALL = { memoryLimit: '3MB', threads: 2 };
const STEADY = { rank: 4, precision: 'float64', maxIterations: 8, tolerance: 0 };

async function onDisk(matrix) {
  const path = join(scratchFolder(), 'x.h5ad');
  await write(path, matrix);
  return path;
}

const backedCopy = async (matrix, options) =>
  read(await onDisk(matrix), { backed: true, ...options });

async function expectSameFit(fit, backed, inMemory, given) {
  // HALS ends its sweeps for a tile of rows at a time, and blocks move the tiles.
  const isHals = fit === nmf && given.loss !== 'kl' && !given.solver;
  const options = { ...given, innerIterations: isHals ? 1 : undefined };
  const [model, expected] = [
    await fit(backed, { ...options, ...SMALL }),
    await fit(inMemory, options),
  ];
  expectClose(model.fit.objective, expected.fit.objective, 1e-6);
  expectClose(model.weights.values, expected.weights.values, 1e-3);
  expect(model.weights.rowNames).toEqual(expected.weights.rowNames);
  expect(model.components.colNames).toEqual(expected.components.colNames);
  return model;
}

function zarrFiles({ rows, cols, values, indices, offsets }) {
  const group = (attributes) => JSON.stringify({ zarr_format: 3, node_type: 'group', attributes });
  const files = {
    'zarr.json': group({}),
    'X/zarr.json': group({ 'encoding-type': 'csr_matrix', shape: [rows, cols] }),
  };
  for (const [name, type, array] of [
    ['data', 'float64', values],
    ['indices', 'int32', indices],
    ['indptr', 'int64', offsets],
  ]) {
    files[`X/${name}/zarr.json`] = JSON.stringify({
      ...{
        zarr_format: 3,
        node_type: 'array',
        shape: [array.length],
        data_type: type,
        fill_value: 0,
      },
      chunk_grid: { name: 'regular', configuration: { chunk_shape: [3000] } },
      chunk_key_encoding: { name: 'default' },
      codecs: [{ name: 'bytes', configuration: { endian: 'little' } }],
    });
    for (let chunk = 0; chunk * 3000 < array.length; chunk++) {
      const padded = new array.constructor(3000);
      padded.set(array.subarray(chunk * 3000, (chunk + 1) * 3000));
      files[`X/${name}/c/${chunk}`] = Buffer.from(padded.buffer);
    }
  }
  return files;
}

test.each([
  ['small counts', (value) => value],
  ['counts beyond a byte', (value, i) => value * (i > 400 ? 300 : 1)],
  ['counts beyond two bytes', (value, i) => value * (i === 3 ? 70_000 : 1)],
  ['tiny reals', (value) => value * 1.1e-30],
  ['empty rows and columns', (value, i, j) => ((i > 100 && i < 500) || j % 3 === 0 ? 0 : value)],
])('%s fit as in memory, from each storage', async (_, change) => {
  for (const [storage, Type] of [
    ['csr', Float32Array],
    ['csc', Float32Array],
    ['csc', Float64Array],
    ['dense', Float64Array],
  ]) {
    const matrix = Matrix.from(
      map(x, change).map((row) => Type.from(row)),
      labels,
    ).toStorage(storage);
    const backed = await backedCopy(matrix);
    expect(backed).toBeInstanceOf(BackedMatrix);
    expect(backed).toMatchObject({ rows: 600, cols: 70, storage, ...labels });
    await expectSameFit(topicModel, backed, matrix, STEADY);
    await expectSameFit(nmf, backed, matrix, STEADY);
    backed.close();
  }
});

test('more features than 16 bits can index, and only zeros', async () => {
  const { data } = await simulate({ rows: 30, cols: 70_000, rank: 2, depth: 500 });
  const options = { ...STEADY, rank: 2 };
  const model = await topicModel(await backedCopy(data), options);
  expectClose(model.fit.objective, (await topicModel(data, options)).fit.objective, 1e-6);
  const zeros = await backedCopy(Matrix.from(build(5, 4, () => 0)).toStorage('csr'));
  expect((await nmf(zeros, { rank: 2 })).fit.objective).toBe(0);
});

test('many samples in memory are read in blocks too, with the same steps', async () => {
  const { data } = await simulate({ rows: 140_000, cols: 30, rank: 3, depth: 10 });
  const halved = Matrix.csr({
    rows: data.rows,
    cols: data.cols,
    offsets: data.offsets,
    indices: data.indices,
    values: data.values.map((value) => value / 2),
  });
  for (const [matrix, precision] of [
    [data, 'float32'],
    [halved, 'float32'],
    [data, 'float64'],
  ]) {
    for (const loss of ['kl', 'frobenius']) {
      const options = {
        rank: 3,
        loss,
        precision,
        init: 'random',
        maxIterations: 3,
        innerIterations: 1,
      };
      const { fit } = await nmf(matrix, options);
      expectClose(
        fit.objective,
        (await nmf(matrix.toStorage('csc'), options)).fit.objective,
        precision === 'float64' ? 1e-9 : 1e-4,
      );
      expect(fit.peakBytes).toBeLessThan(estimate(nmf, matrix, options).bytes);
    }
  }
});

test('Zarr, as a folder or zipped, and never with a chunk lost', async () => {
  const files = zarrFiles(whole);
  const zipped = zipSync(
    Object.fromEntries(
      Object.entries(files).map(([name, content]) => [name, Buffer.from(content)]),
    ),
  );
  for (const path of [folderWith(files), scratchFile('x.zarr.zip', zipped)]) {
    await expectSameFit(
      topicModel,
      await read(path, { backed: true }),
      Matrix.from(x).toStorage('csr'),
      STEADY,
    );
  }
  const { 'X/data/c/2': _, ...rest } = files;
  const gapped = await read(folderWith(rest), { backed: true });
  await expectError(() => nmf(gapped, STEADY), 'INVALID_FILE', /chunks of 'X\/data' are missing/);
});

test('penalties, priors, starts and fixed entries', async () => {
  const backed = await backedCopy(whole);
  const start = await nmf(whole, { rank: 4, maxIterations: 1 });
  const fixedWeights = map(start.weights.toArray(), (value, i) =>
    i % 3 ? Number.NaN : value + 0.1,
  );
  for (const loss of ['kl', 'frobenius']) {
    for (const more of [
      { l1Weights: 1, l2Components: 2 },
      { init: { components: start.components } },
      { fixedWeights },
      { fixedComponents: start.components.select({ rows: [0] }) },
      { solver: 'joint-mm' },
      { solver: 'mu', restarts: 2 },
    ]) {
      await expectSameFit(nmf, backed, whole, { ...STEADY, loss, ...more });
    }
  }
  await expectSameFit(topicModel, backed, whole, { ...STEADY, topicPrior: 1.5 });
});

test('preparation and transform go block by block', async () => {
  const backed = await backedCopy(whole);
  const prepare = {
    where: ['batch=b'],
    librarySize: 'median',
    variableFeatures: 40,
    log1p: true,
    unitVariance: true,
  };
  const model = await expectSameFit(nmf, backed, whole, { ...STEADY, prepare });
  const blocks = [];
  const weights = await model.transform(backed, {
    ...SMALL,
    onProgress: (p) => blocks.push(p.iteration),
  });
  expect(blocks.length).toBeGreaterThan(2);
  expect(weights.rowNames).toEqual(labels.rowNames);
  expectClose(weights.values, (await model.transform(whole)).values, 1e-4);
});

test('fits share one cache, which has no name on disk and outlasts close', async () => {
  const cacheFolder = scratchFolder();
  const backed = await backedCopy(whole, { cacheFolder });
  const fit = (onProgress) => topicModel(backed, { ...STEADY, ...SMALL, onProgress });
  const models = await Promise.all([fit(), fit(() => backed.close()), fit()]);
  expect(new Set([...models, await fit()].map(bitsOf)).size).toBe(1);
  expect(readdirSync(cacheFolder)).toEqual([]);
});

test('stays within an estimate that does not grow with the entries', async () => {
  const { data } = await simulate({ rows: 3000, cols: 1000, rank: 4, depth: 2000 });
  const backed = await backedCopy(data);
  const options = { rank: 6, maxIterations: 2, memoryLimit: '8MB', threads: 2 };
  await expectError(
    () => topicModel(data, options),
    'MEMORY_LIMIT',
    /read an .h5ad or .zarr file `backed`/,
  );
  const { bytes } = estimate(topicModel, backed, options);
  expect((await topicModel(backed, options)).fit.peakBytes).toBeLessThan(bytes);
  const shape = { rows: 1e6, cols: 20_000, nonZeros: 1e9 };
  expect(estimate('topicModel', shape, { rank: 16 }).bytes).toBeGreaterThan(16e9);
  expect(estimate('topicModel', { ...shape, backed: true }, { rank: 16 }).bytes).toBeLessThan(2e9);
});

test('what cannot be backed is refused with the cause', async () => {
  const path = await onDisk(whole);
  const backed = await read(path, { backed: true });
  for (const more of [
    { loss: 'is' },
    { loss: 'kl', offset: 1 },
    { loss: 'kl', solver: 'cd' },
    { missing: 'nan' },
    { entryWeights: x },
  ]) {
    await expectError(
      () => nmf(backed, { rank: 2, ...more }),
      'INVALID_OPTION',
      /needs the data in memory/,
    );
  }
  for (const other of [
    scratchFile('x.mtx', matrixMarket(x)),
    scratchFile('x.gz', gzipSync(readFileSync(path))),
  ]) {
    await expectError(() => read(other, { backed: true }), 'INVALID_OPTION', /takes an AnnData/);
  }
  const nowhere = await read(path, { backed: true, cacheFolder: join(path, 'none') });
  await expectError(() => nmf(nowhere, { rank: 2 }), 'FILE_ACCESS', /temporary file/);
  await write(path, [[1]], { force: true });
  await expectError(() => nmf(backed, { rank: 2 }), 'INVALID_FILE', /has changed since/);
});

test('a bad value or index is named at its place in the whole', async () => {
  const spoilt = Matrix.from(
    map(x, (value, i, j) => (i === 555 && j === 5 ? -1 : value)),
    labels,
  );
  const backed = await backedCopy(spoilt.toStorage('csr'));
  const model = await nmf(whole, STEADY);
  for (const action of [
    () => nmf(backed, { rank: 2, ...SMALL }),
    () => model.transform(backed, SMALL),
  ]) {
    await expectError(action, 'INVALID_DATA', "-1 at row 555 ('cell 555'), column 5 ('gene 5')");
  }
  for (const storage of ['csr', 'csc']) {
    const arrays = {
      data: Float32Array.of(1, 2),
      indices: Int32Array.of(0, 9),
      indptr: Int32Array.of(0, 1, 2),
    };
    const X = { '@encoding-type': `${storage}_matrix`, '@shape': Int32Array.of(2, 2), ...arrays };
    const damaged = await read(await hdf5File({ X }), { backed: true });
    await expectError(() => nmf(damaged, { rank: 1 }), 'INVALID_FILE', /9/);
  }
});

test('every command takes --backed', async () => {
  const folder = scratchFolder();
  const at = (name) => join(folder, name);
  const run = (...args) => {
    const { status, stdout, stderr } = runCli([...args, '--json']);
    expect(status, stderr).toBe(0);
    return JSON.parse(stdout);
  };
  const size = { rows: 700, cols: 90, rank: 3, depth: 300 };
  run(
    'simulate',
    at('x.h5ad'),
    ...Object.entries(size).flatMap(([name, value]) => [`--${name}`, value]),
  );
  const { data } = await simulate(size);
  expect(run('inspect', at('x.h5ad'), '--backed')).toMatchObject({
    nnz: data.values.length,
    sum: data.summary().sum,
  });
  run('convert', at('x.h5ad'), at('copy.h5ad'), '--backed');
  expect((await read(at('copy.h5ad'))).toArray()).toEqual(data.toArray());

  const limited = ['--backed', '--memory-limit', '3MB', '--threads', 2];
  const { objective } = run(
    'fit',
    'topic-model',
    at('x.h5ad'),
    '-k',
    3,
    '--out',
    at('fit'),
    '--h5ad',
    at('with.h5ad'),
    ...limited,
  );
  expectClose(objective, (await topicModel(data, { rank: 3 })).fit.objective, 1e-4);
  run('transform', at('fit/model.npz'), at('with.h5ad'), '--out', at('new'), ...limited);
  expectClose(
    (await read(at('new/weights.tsv'))).values,
    (await load(at('fit/model.npz'))).weights.values,
    1e-2,
  );
  expect(
    runCli(['fit', 'nmf', at('x.h5ad'), '-k', 3, '--out', at('no'), '--memory-limit', '100kB']),
  ).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/needs about \d+ kB, but --memory-limit is 100 kB.*--backed/),
  });
});
