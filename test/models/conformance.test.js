import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { kebab } from '../../lib/cli/flags.js';
import * as api from '../../lib/index.js';
import { definitions } from '../../lib/models/registry.js';
import { build, map, sum, transpose } from '../reference/algebra.js';
import { entryLoss } from '../reference/nmf.js';
import { expectError } from '../support/errors.js';
import { matrixMarket, runCli, scratchFile, scratchFolder } from '../support/files.js';
import { counts, expectClose, expectFinite, generator, normaliseRows } from '../support/samples.js';

// What every model must do. A row gives the variants to try, each with the β of its objective.
const ROWS = {
  nmf: [
    { beta: 2, options: {} },
    { beta: 2, options: { solver: 'titan' } },
    { beta: 2, options: { solver: 'mu' } },
    { beta: 1, options: { loss: 'kl' } },
    { beta: 1, options: { loss: 'kl', solver: 'cd' } },
    { beta: 1.5, options: { loss: 1.5, solver: 'joint-mm' } },
    { beta: 0.5, options: { loss: 0.5 } },
    { beta: 3, options: { loss: 3 } },
  ],
  topicModel: [
    { beta: 1, options: {} },
    { beta: 1, options: { solver: 'em' } },
    { beta: 1, options: { solver: 'plsa' }, unweightedOnly: true },
  ],
};

const { Matrix, load } = api;
const exported = { ...api };
const x = counts(40, 55);
const names = { rowNames: x.map((_, i) => `cell ${i}`), colNames: x[0].map((_, j) => `gene ${j}`) };
const named = Matrix.from(x, names).toStorage('csr');
const withEntry = (value) =>
  Matrix.from(
    map(x, (old, i, j) => (i === 2 && j === 5 ? value : old)),
    names,
  );

test('every registered model has a row, and is exported', () => {
  expect(Object.keys(ROWS)).toEqual(definitions.map(({ name }) => name));
  for (const { name } of definitions) expect(exported[name]).toBeTypeOf('function');
});

const variants = definitions.flatMap((definition) =>
  ROWS[definition.name].map((row) => ({
    ...row,
    definition,
    title: `${definition.name} ${JSON.stringify(row.options)}`,
  })),
);

describe.each(variants)('$title', ({ definition, beta, options, unweightedOnly }) => {
  const { capabilities } = definition;
  const fit = (data, more) => exported[definition.name](data, { rank: 3, ...options, ...more });
  const lossOf = (data, fitted, weights) =>
    sum(
      map(fitted, (y, i, j) =>
        weights?.[i][j] === 0 ? 0 : (weights?.[i][j] ?? 1) * entryLoss(data[i][j], y, beta),
      ).flat(),
    );
  const steady = { precision: 'float64', init: 'random', maxIterations: 8, tolerance: 0 };

  test('reports the objective of the factors it returns, and how it got there', async () => {
    const model = await fit(named, { maxIterations: 5000 });
    const { objective, trace, iterations, seconds } = model.fit;
    expect(model.fit).toMatchObject({
      stopReason: 'converged',
      seed: 0,
      precision: 'float32',
      warnings: [],
    });
    expectClose(objective, lossOf(x, model.reconstruct().toArray()), 1e-4);
    expect(trace.map(({ iteration }) => iteration)).toEqual(
      Array.from({ length: iterations }, (_, i) => i + 1),
    );
    expect(trace.at(-1).objective).toBe(objective);
    const clock = [0, ...trace.map((point) => point.seconds), seconds];
    expect(clock).toEqual(clock.toSorted((a, b) => a - b));
    expect(model.fit.kktResidual).toBeLessThan(
      (await fit(named, { maxIterations: 1 })).fit.kktResidual / 3,
    );
    expect(model.weights).toMatchObject({ rows: 40, cols: 3, rowNames: names.rowNames });
    expect(model.components).toMatchObject({ rows: 3, cols: 55, colNames: names.colNames });
  });

  test('gives the same bits at 1, 2 and 5 threads, and others for another seed', async () => {
    const large = Matrix.from(counts(700, 900, 5));
    for (const data of [large, large.toStorage('csr'), large.toStorage('csc')]) {
      const run = async (more) => {
        const model = await fit(data, { rank: 9, maxIterations: 4, ...more });
        const { objective, kktResidual } = model.fit;
        const bytes = [model.weights, model.components].map(({ values }) =>
          Buffer.from(values.buffer).toString('base64'),
        );
        return JSON.stringify([bytes, objective, kktResidual]);
      };
      const alone = await run({ threads: 1 });
      expect((await run({ threads: 2 })) === alone).toBe(true);
      expect((await run({ threads: 5, seed: 0 })) === alone).toBe(true);
      expect((await run({ seed: 1 })) === alone).toBe(false);
    }
  });

  test.runIf(capabilities.sparse)(
    'does not depend on storage, and leaves the data alone',
    async () => {
      const expected = (await fit(x, steady)).fit.objective;
      for (const storage of ['csr', 'csc']) {
        const data = Matrix.from(x).toStorage(storage);
        expectClose((await fit(data, steady)).fit.objective, expected, 1e-5, storage);
        expect(data.toArray()).toEqual(x);
      }
    },
  );

  test.runIf(capabilities.exactTransform)(
    'transforms the training data to its own objective',
    async () => {
      const model = await fit(named, { maxIterations: 5000 });
      const weights = await model.transform(named);
      expect(weights).toMatchObject({ rows: 40, cols: 3, rowNames: names.rowNames });
      const scaled = map(weights.toArray(), (value, i) => value * (model.sizes ? sum(x[i]) : 1));
      const again = api.fromFactors({ weights: scaled, components: model.components });
      expectClose(lossOf(x, again.reconstruct().toArray()), model.fit.objective, 1e-3);
    },
  );

  test.each([
    [
      'empty rows and columns',
      map(x, (value, i, j) => (i % 5 === 0 || j % 4 === 0 ? 0 : value)),
      3,
    ],
    ['only zeros', build(20, 7, () => 0), 3],
    ['one row', [x[1]], 3],
    ['one column', transpose([x[1]]), 2],
    ['one entry', [[2]], 1],
    ["a rank above the data's", counts(6, 9), 20],
    ['an exact low-rank matrix', build(30, 20, (i, j) => (1 + (i % 4)) * (j % 3)), 4],
  ])('fits %s', async (_, rows, rank) => {
    for (const storage of ['dense', 'csr']) {
      for (const more of [{}, { precision: 'float64' }, { init: 'nndsvd' }, { init: 'random' }]) {
        const data = Matrix.from(rows).toStorage(storage);
        const model = await fit(data, { rank, ...more });
        expectFinite(model);
        expect([...(await model.transform(data)).values].every(Number.isFinite)).toBe(true);
      }
    }
  });

  test.each([1e-20, 1e20])('converges as well on data scaled by %d', async (scale) => {
    const tight = { tolerance: 1e-6, maxIterations: 5000 };
    const plain = (await fit(x, tight)).fit;
    for (const Type of [Float32Array, Float64Array]) {
      const model = await fit(
        x.map((row) => Type.from(row, (value) => value * scale)),
        tight,
      );
      expectFinite(model);
      expectClose(model.fit.objective / scale ** beta, plain.objective, 1e-3);
      expect(model.fit.iterations).toBeLessThan(2 * plain.iterations + 10);
    }
  });

  test.runIf(capabilities.missing && !unweightedOnly)(
    'leaves out missing entries, however they are marked',
    async () => {
      const { uniform } = generator(5);
      const mask = map(x, () => Number(uniform() < 0.25));
      const weights = map(mask, (gap) => 1 - gap);
      const filled = (filler) =>
        Matrix.from(map(x, (value, i, j) => (mask[i][j] ? filler : value)));
      const places = x
        .flatMap((row, i) => row.map((_, j) => [i, j]))
        .filter(([i, j]) => !mask[i][j]);
      const [rowIndices, colIndices] = transpose(places);
      const listed = Matrix.triplets({
        rows: 40,
        cols: 55,
        rowIndices,
        colIndices,
        values: places.map(([i, j]) => x[i][j]),
      });

      const first = await fit(filled(Number.NaN), { ...steady, missing: 'nan' });
      expectClose(first.fit.objective, lossOf(x, first.reconstruct().toArray(), weights), 1e-9);
      for (const [data, more] of [
        [filled(Number.NaN).toStorage('csc'), { missing: 'nan' }],
        [filled(-1e30), { missing: mask }],
        [filled(7).toStorage('csr'), { missing: Matrix.from(mask).toStorage('csc') }],
        [filled(7).toStorage('csr'), { entryWeights: weights }],
        [listed, { missing: 'absent' }],
      ]) {
        expectClose(
          (await fit(data, { ...steady, ...more })).fit.objective,
          first.fit.objective,
          1e-5,
        );
      }
    },
  );

  test.runIf(capabilities.missing && !unweightedOnly)(
    'says when a sample has no observed entry',
    async () => {
      const data = Matrix.from(map(x, (value, i) => (i === 3 ? Number.NaN : value)));
      for (const storage of ['dense', 'csr']) {
        const model = await fit(data.toStorage(storage), { missing: 'nan' });
        expectFinite(model);
        expect(model.fit.warnings.join()).toMatch(/1 of the samples have no observed entry/);
      }
    },
  );

  test('keeps the best of several restarts', async () => {
    const { fit: report } = await fit(x, { rank: 6, restarts: 4, maxIterations: 5 });
    expect(new Set(report.restartObjectives).size).toBe(4);
    expect(report.objective).toBe(Math.min(...report.restartObjectives));
    expect(report.restartObjectives[report.restart]).toBe(report.objective);
  });

  test('opens what it saved, whole', async () => {
    const model = await fit(named);
    const path = join(scratchFolder(), 'model.npz');
    await model.save(path);
    const loaded = await load(path);
    expect(loaded).toStrictEqual(model);
    expect(await loaded.transform(named)).toStrictEqual(await model.transform(named));
    expect(loaded.reconstruct({ rows: [3] })).toStrictEqual(model.reconstruct({ rows: [3] }));
  });
});

describe.each(definitions)('$name', (definition) => {
  const fit = (data, more) => exported[definition.name](data, { rank: 3, ...more });
  const endless = { tolerance: 0, maxIterations: 1e9 };

  test('stops at its limits, and reports each iteration', async () => {
    const seen = [];
    const { fit: report } = await fit(x, {
      maxIterations: 4,
      tolerance: 0,
      onProgress: (p) => seen.push(p),
    });
    expect(report).toMatchObject({ stopReason: 'maxIterations', iterations: 4 });
    expect(seen).toEqual(report.trace.map((point) => ({ ...point, restart: 0 })));
    const limited = await fit(x, { ...endless, restarts: 1000, timeLimit: 0.05 });
    expect(limited.fit.stopReason).toBe('timeLimit');
    expectFinite(limited);
  });

  test("rejects with the signal's reason, or with what onProgress throws", async () => {
    const reason = new Error('enough');
    await expect(fit(x, { signal: AbortSignal.abort(reason) })).rejects.toBe(reason);
    // The timer fires only if the fit has left the event loop free.
    const controller = new AbortController();
    setTimeout(() => controller.abort(reason), 20);
    await expect(fit(x, { ...endless, signal: controller.signal })).rejects.toBe(reason);
    const onProgress = () => {
      throw reason;
    };
    await expect(fit(x, { ...endless, onProgress })).rejects.toBe(reason);
  });

  test('refuses values it cannot fit, naming the place and the remedy', async () => {
    const cases = [
      [Number.NaN, /`missing` to 'nan'/],
      [Infinity, /Replace it/],
    ];
    if (!definition.capabilities.signed) cases.push([-1, /at least 0/]);
    for (const [value, remedy] of cases) {
      for (const storage of ['dense', 'csr', 'csc']) {
        const place = `${value} at row 2 ('cell 2'), column 5 ('gene 5')`;
        const error = await expectError(
          () => fit(withEntry(value).toStorage(storage)),
          'INVALID_DATA',
          place,
          remedy,
        );
        expect(error).toMatchObject({ row: 2, column: 5 });
      }
    }
    await expectError(() => fit(withEntry(Infinity), { missing: 'nan' }), 'INVALID_DATA', /row 2/);
    await expectError(() => fit([]), 'INVALID_DATA', /0 × 0/);
  });

  test('refuses bad and misspelt options', async () => {
    for (const [options, message] of [
      [{ rank: undefined }, /needs `rank`/],
      [{ rank: 0 }, /`rank` is 0, but must be a whole number from 1/],
      [{ rank: '3' }, /`rank` is '3'/],
      [{ tolerance: Number.NaN }, /`tolerance` is NaN/],
      [{ maxIteration: 5 }, /Did you mean `maxIterations`/],
      [{ k: 5 }, /Did you mean `rank`/],
      [{ solver: 'newtn' }, /Did you mean 'newton'/],
      [{ missing: [[1]] }, /`missing` is 1 × 1, but must be 40 × 55/],
      [{ missing: 'absent' }, /dense matrix stores every entry/],
      [{ entryWeights: withEntry(-2) }, /`entryWeights` holds -2 at row 2, column 5/],
      [{ init: { components: [[1]] } }, /`init.components` is 1 × 1, but must be 3 × 55/],
    ]) {
      await expectError(() => fit(x, options), 'INVALID_OPTION', message);
    }
  });

  test('refuses arrays that were spoilt after the Matrix was made', async () => {
    const spoilt = (spoil) => {
      const data = Matrix.from(x).toStorage('csr');
      spoil(data);
      return () => fit(data);
    };
    await expectError(
      spoilt(({ indices }) => indices.fill(55, 3, 4)),
      'INVALID_MATRIX',
      /indices\[3\].*is 55.*below 55/,
    );
    await expectError(
      spoilt(({ offsets }) => offsets.fill(-4n, 2, 3)),
      'INVALID_MATRIX',
      /offsets\[2\].*is -4/,
    );
    const values = new Float64Array(4).fill(1);
    structuredClone(values.buffer, { transfer: [values.buffer] });
    await expectError(() => fit([values]), 'DETACHED_BUFFER', /detached/);
  });

  test('matches features by name in transform', async () => {
    const model = await fit(named);
    const expected = (await model.transform(named)).values;
    const wider = Matrix.from(
      x.map((row) => [9, ...row.toReversed()]),
      { colNames: ['other', ...names.colNames.toReversed()] },
    );
    for (const storage of ['dense', 'csr', 'csc'])
      expectClose((await model.transform(wider.toStorage(storage))).values, expected, 1e-2);

    const kept = [...x[0].keys()].slice(10);
    const tight = { precision: 'float64', tolerance: 1e-12 };
    const mask = map(x, (_, __, j) => Number(j < 10));
    const subset = named.select({ cols: kept });
    expectClose(
      (await model.transform(subset, tight)).values,
      (await model.transform(named, { ...tight, missing: mask })).values,
      1e-4,
    );
    const zeroed = map(x, (value, _, j) => (j < 10 ? 0 : value));
    expectClose(
      (await model.transform(subset, { ...tight, absentFeatures: 'zero' })).values,
      (await model.transform(zeroed, tight)).values,
      1e-4,
    );

    await expectError(
      () => model.transform([[1, 2]]),
      'INVALID_DATA',
      /2 columns, but the model has 55/,
    );
    await expectError(
      () => model.transform(Matrix.from([[1]], { colNames: ['ENSG1'] })),
      'INVALID_DATA',
      /'ENSG1'.*'gene 0'/,
    );
  });

  test('reconstructs chosen rows and entries, and lists leading features', async () => {
    const model = await fit(named);
    const all = model.reconstruct().toArray();
    expect(model.reconstruct({ rows: ['cell 7', 1] }).toArray()).toEqual([all[7], all[1]]);
    expectClose(
      model.reconstruct({
        entries: [
          [4, 'gene 9'],
          [0, 0],
        ],
      }),
      [all[4][9], all[0][0]],
      1e-14,
    );
    await expectError(() => model.reconstruct({ rows: [40] }), 'INVALID_OPTION', /no row 40/);

    const component = [...model.components.row(1)];
    const leading = [...component.keys()].sort((a, b) => component[b] - component[a]).slice(0, 4);
    expect(model.topFeatures(4)[1]).toEqual(
      leading.map((index) => ({ index, name: `gene ${index}`, value: component[index] })),
    );
  });

  describe('from the shell', () => {
    const command = (input, out, ...flags) =>
      runCli(['fit', kebab(definition.name), input, '-k', 3, '--out', out, ...flags]);

    test('fits as the API does, writes its files, and transforms', async () => {
      const input = scratchFile('x.mtx', matrixMarket(x));
      const out = join(scratchFolder(), 'out');
      const { status, stdout } = command(input, out, '--seed', 4, '--max-iterations', 7, '--json');
      expect(status).toBe(0);
      const model = await load(join(out, 'model.npz'));
      expect(JSON.parse(stdout)).toEqual(model.fit);
      expect(model.weights.values).toEqual(
        (await fit(await api.read(input), { seed: 4, maxIterations: 7 })).weights.values,
      );
      expect(readdirSync(out).sort()).toEqual(['components.tsv', 'model.npz', 'weights.tsv']);
      const table = (path) =>
        readFileSync(path, 'utf8')
          .trimEnd()
          .split('\n')
          .slice(1)
          .map((line) => line.split('\t').slice(1).map(Math.fround));
      expect(table(join(out, 'weights.tsv'))).toEqual(model.weights.toArray());
      expect(table(join(out, 'components.tsv'))).toEqual(model.components.toArray());

      expect(
        runCli(['transform', join(out, 'model.npz'), input, '--out', join(out, 'new')]).status,
      ).toBe(0);
      expect(table(join(out, 'new/weights.tsv'))).toEqual(
        (await model.transform(await api.read(input))).toArray(),
      );
    });

    test.each([
      ['a negative value', matrixMarket([[1, -2]]), [], /-2 at row 0, column 1/],
      ['NaN', matrixMarket([[1, Number.NaN]]), [], /NaN at row 0, column 1.*--missing to 'nan'/],
      ['infinity', matrixMarket([[1, Infinity]]), [], /Infinity at row 0, column 1/],
      [
        'an index out of range',
        matrixMarket([[1, 2]]).replace('1 2 2\n1 1', '1 2 2\n5 1'),
        [],
        /line 3/,
      ],
      ['a truncated file', matrixMarket(x).slice(0, 500), [], /truncated/],
      ['a bad option', matrixMarket(x), ['--restarts', 'two'], /--restarts is 'two'/],
      [
        'a misspelt option',
        matrixMarket(x),
        ['--max-iteration', '5'],
        /Did you mean --max-iterations/,
      ],
    ])('exits with 2 and writes nothing for %s', (_, content, flags, message) => {
      const out = join(scratchFolder(), 'out');
      const { status, stdout, stderr } = command(scratchFile('x.mtx', content), out, ...flags);
      expect({ status, stdout, wrote: existsSync(out) }).toEqual({
        status: 2,
        stdout: '',
        wrote: false,
      });
      expect(stderr).toMatch(message);
      expect(stderr).not.toMatch(/\n\s+at /);
    });
  });
});

test('proportions and topics each sum to one, for empty samples too', async () => {
  const model = await api.topicModel(
    map(x, (value, i) => (i === 0 ? 0 : value)),
    { rank: 4 },
  );
  for (const matrix of [model.weights, model.components, await model.transform(x)]) {
    expectClose(matrix.toArray(), normaliseRows(matrix.toArray()), 1e-6);
  }
  expect([...model.weights.row(0), model.sizes[0]]).toEqual([0.25, 0.25, 0.25, 0.25, 0]);
});
