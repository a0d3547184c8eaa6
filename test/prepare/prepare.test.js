import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { load, Matrix, nmf, prepare, topicModel, vectorize } from '../../lib/index.js';
import { expectError } from '../support/errors.js';
import { scratchFolder } from '../support/files.js';

const SMALL = Matrix.from(
  [
    [1, 3, 0, 0],
    [2, 0, 6, 0],
    [0, 0, 0, 0],
    [6, 10, 0, 0],
  ],
  {
    rowNames: ['a', 'b', 'c', 'd'],
    colNames: ['w', 'x', 'y', 'z'],
    rowAnnotations: { type: ['T', 'B', null, 'T'], batch: [1, 1, 2, 2] },
  },
);

function expectClose(matrix, rows, digits = 10) {
  expect(matrix.toArray()).toEqual(
    rows.map((row) => row.map((value) => expect.closeTo(value, digits))),
  );
}

describe.each(['dense', 'csr', 'csc'])('on %s data', (storage) => {
  const data = SMALL.toStorage(storage);
  const rows = SMALL.toArray();
  const deviations = [Math.sqrt(20.75 / 3), Math.sqrt(66.75 / 3), 3, 1];

  test.each([
    [
      { librarySize: 8 },
      [
        [2, 6, 0, 0],
        [2, 0, 6, 0],
        [0, 0, 0, 0],
        [3, 5, 0, 0],
      ],
    ],
    [
      { librarySize: 'median', minSamples: 2 },
      [
        [2, 6],
        [2, 0],
        [0, 0],
        [3, 5],
      ],
    ],
    [
      { librarySize: 1, keepCols: ['y', 'w'] },
      [
        [1, 0],
        [0.25, 0.75],
        [0, 0],
        [1, 0],
      ],
    ],
    [{ log1p: true }, rows.map((row) => row.map(Math.log1p))],
    [{ unitVariance: true }, rows.map((row) => row.map((value, j) => value / deviations[j]))],
    [{ keepRows: ['b', 0], minSamples: 2 }, [[1], [2]]],
    [{ where: ['type=T', 'type=B', 'batch!=1'] }, [rows[3]]],
  ])('%o', async (options, wanted) => {
    const result = await prepare(data, options);
    expectClose(result, wanted);
    expect(result.storage).toBe(storage);
    expect(result.values.length).toBeLessThanOrEqual(data.values.length);
    expect(data.toArray()).toEqual(rows);
  });
});

test('tf-idf agrees with vectorize', async () => {
  const texts = ['red red apple', 'green apple', 'red wine list'];
  expectClose(
    await prepare(vectorize(texts), { tfidf: true }),
    vectorize(texts, { weighting: 'tfidf' }).toArray(),
    6,
  );
});

test('variable features are those that vary more than others of their mean', async () => {
  const bursty = [3, 17];
  const value = (i, j) => (bursty.includes(j) ? 20 * ((i + (j === 3)) % 2) : 9 + ((i + j) % 3));
  const rows = Array.from({ length: 60 }, (_, i) =>
    Array.from({ length: 30 }, (_, j) => (j === 0 ? 0 : value(i, j))),
  );
  const model = await nmf(rows, { rank: 1, prepare: { variableFeatures: 2 } });
  expect(model.preparation.features).toEqual(bursty);
});

test('NaN stays missing, and is left out of the statistics', async () => {
  const result = await prepare([[1], [Number.NaN], [5]], { unitVariance: true });
  expect(result.toArray().flat()).toEqual(
    [1 / Math.sqrt(8), Number.NaN, 5 / Math.sqrt(8)].map((x) => (x ? expect.closeTo(x, 12) : x)),
  );
});

test.each([
  [{ logp1: true }, 'INVALID_OPTION', '`log1p`'],
  [{ tfidf: true, unitVariance: true }, 'INVALID_OPTION', 'Choose one'],
  [{ keepCols: ['q'] }, 'INVALID_OPTION', "'q'"],
  [{ where: ['kind=T'] }, 'INVALID_OPTION', "'type' or 'batch'"],
  [{ where: ['type=t'] }, 'INVALID_OPTION', "include 'T', 'B'"],
  [{ minSamples: 9 }, 'INVALID_DATA', 'No feature is left'],
])('refuses %o', (options, code, message) =>
  expectError(() => prepare(SMALL, options), code, message),
);

test('refuses to scale negative values', () =>
  expectError(() => prepare([[1, -2]], { log1p: true }), 'INVALID_DATA', '-2 at row 0, column 1'));

describe('in a model', () => {
  const rows = Array.from({ length: 40 }, (_, i) =>
    Array.from({ length: 12 }, (_, j) =>
      j === 5 ? +(i === 0) : ((i * 7 + j * j) % 5) + (i % 2 === j % 2 ? 6 : 0),
    ),
  );
  const colNames = rows[0].map((_, j) => `g${j}`);
  const data = Matrix.from(rows, { colNames }).toStorage('csr');
  const exact = { rank: 2, tolerance: 1e-14, maxIterations: 5000 };

  test.each([
    [
      nmf,
      {
        minSamples: 2,
        librarySize: 'median',
        variableFeatures: 8,
        log1p: true,
        unitVariance: true,
      },
    ],
    [nmf, { keepCols: colNames.slice(2), librarySize: 100 }],
    [topicModel, { minSamples: 2, tfidf: true }],
  ])('transform repeats what was learnt, also after load %#', async (fit, steps) => {
    const model = await fit(data, { ...exact, prepare: steps });
    const byHand = await fit(await prepare(data, steps), exact);
    expect(model.components.values).toEqual(byHand.components.values);

    const path = join(scratchFolder(), 'model.npz');
    await model.save(path);
    // Three samples alone have other statistics, and their columns come in another order.
    const few = data.select({ rows: [0, 1, 2], cols: colNames.toReversed() });
    const weights = await (await load(path)).transform(few);
    expectClose(weights, model.weights.toArray().slice(0, 3), 3);
    expect(weights.values).toEqual((await model.transform(few)).values);
  });

  test('without names, new data has the columns of the original', async () => {
    const model = await nmf(rows, { ...exact, prepare: { minSamples: 2, keepRows: [0, 1, 2, 3] } });
    expect([model.weights.rows, model.components.cols]).toEqual([4, 11]);
    expectClose(await model.transform(rows.slice(0, 4)), model.weights.toArray(), 3);
    await expectError(() => model.transform([rows[0].slice(1)]), 'INVALID_DATA', '11 columns');
  });

  test('a mask follows the selection', async () => {
    const mask = rows.map((row, i) => row.map((_, j) => +(i === 3 && j === 7)));
    const spoilt = rows.map((row, i) => row.map((value, j) => (mask[i][j] ? 1e6 : value)));
    const options = { rank: 2, missing: mask, prepare: { minSamples: 2, keepRows: [1, 3, 4, 8] } };
    expect((await nmf(spoilt, options)).fit.objective).toBeCloseTo(
      (await nmf(rows, options)).fit.objective,
      3,
    );
  });
});
