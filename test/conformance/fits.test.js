import { join } from 'node:path';
import { describe, expect } from 'vitest';
import { load, Matrix } from '../../lib/index.js';
import { build, map, multiply, sum, transpose } from '../reference/algebra.js';
import { scratchFolder } from '../support/files.js';
import { bitsOf, counts, expectClose, expectFinite, generator } from '../support/samples.js';
import { named, names, variants, x } from './suite.js';

describe.each(variants)(
  '$title',
  ({ definition, fit, objectiveOf, degree, seeded = true, precision, features, check }) => {
    const { capabilities } = definition;
    const steady = { precision: 'float64', init: 'random', maxIterations: 8, tolerance: 0 };

    check('objective')(
      'reports the objective of the factors it returns, and how it got there',
      async () => {
        const model = await fit(named, { maxIterations: 5000 });
        const { objective, trace, iterations, seconds } = model.fit;
        expect(model.fit).toMatchObject({
          stopReason: 'converged',
          seed: 0,
          precision,
          warnings: [],
        });
        expectClose(objective, objectiveOf(model, x), 1e-4);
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
        const colNames = features(x, names.colNames);
        expect(model.components).toMatchObject({ rows: 3, cols: colNames.length, colNames });
      },
    );

    check('bits')(
      'gives the same bits at 1, 2 and 5 threads, and others for another seed',
      async () => {
        const large = Matrix.from(counts(700, 900, 5));
        for (const data of [large, large.toStorage('csr'), large.toStorage('csc')]) {
          const run = async (more) =>
            bitsOf(await fit(data, { rank: 9, maxIterations: 4, ...more }));
          const alone = await run({ threads: 1 });
          expect((await run({ threads: 2 })) === alone).toBe(true);
          expect((await run({ threads: 5, seed: 0 })) === alone).toBe(true);
          if (seeded) expect((await run({ seed: 1 })) === alone).toBe(false);
        }
      },
    );

    check('storage', capabilities.sparse)(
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

    check('transform', capabilities.exactTransform)(
      'transforms the training data to its own objective',
      async () => {
        const model = await fit(named, { maxIterations: 5000 });
        const weights = await model.transform(named);
        expect(weights).toMatchObject({ rows: 40, cols: 3, rowNames: names.rowNames });
        const scaled = map(weights.toArray(), (value, i) => value * (model.sizes ? sum(x[i]) : 1));
        const { components, settings } = model;
        const reconstruct = () => Matrix.from(multiply(scaled, components.toArray()));
        const again = { weights, components, settings, fit: model.fit, reconstruct };
        expectClose(objectiveOf(again, x), model.fit.objective, 1e-3);
      },
    );

    check('degenerate').each([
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

    check('scale').each([1e-20, 1e20])('converges as well on data scaled by %d', async (scale) => {
      const tight = { tolerance: 1e-6, maxIterations: 5000 };
      const plain = (await fit(x, tight)).fit;
      for (const Type of [Float32Array, Float64Array]) {
        const model = await fit(
          x.map((row) => Type.from(row, (value) => value * scale)),
          tight,
        );
        expectFinite(model);
        expectClose(model.fit.objective / scale ** degree, plain.objective, 1e-3);
        expect(model.fit.iterations).toBeLessThan(2 * plain.iterations + 10);
      }
    });

    check('missing', capabilities.missing)(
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
        expectClose(first.fit.objective, objectiveOf(first, x, weights), 1e-9);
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

    check('missing', capabilities.missing)('says when a sample has no observed entry', async () => {
      const data = Matrix.from(map(x, (value, i) => (i === 3 ? Number.NaN : value)));
      for (const storage of ['dense', 'csr']) {
        const model = await fit(data.toStorage(storage), { missing: 'nan' });
        expectFinite(model);
        expect(model.fit.warnings.join()).toMatch(/1 of the samples have no observed entry/);
      }
    });

    check('restarts')('keeps the best of several restarts', async () => {
      const { fit: report } = await fit(x, { rank: 6, restarts: 4, maxIterations: 5 });
      expect(new Set(report.restartObjectives).size).toBe(4);
      expect(report.objective).toBe(Math.min(...report.restartObjectives));
      expect(report.restartObjectives[report.restart]).toBe(report.objective);
    });

    check('save')('opens what it saved, whole', async () => {
      const model = await fit(named);
      const path = join(scratchFolder(), 'model.npz');
      await model.save(path);
      const loaded = await load(path);
      expect(loaded).toStrictEqual(model);
      expect(await loaded.transform(named)).toStrictEqual(await model.transform(named));
      expect(loaded.reconstruct({ rows: [3] })).toStrictEqual(model.reconstruct({ rows: [3] }));
    });
  },
);
