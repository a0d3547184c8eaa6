import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { load, Matrix, nmf, topicModel } from '../../lib/index.js';
import { map, multiply, sum, transpose } from '../reference/algebra.js';
import { entryLoss } from '../reference/nmf.js';
import { expectError } from '../support/errors.js';
import { scratchFolder } from '../support/files.js';
import { bitsOf, counts, expectClose } from '../support/samples.js';

const x = counts(600, 80, 4);
const batches = Array.from({ length: 12 }, (_, b) => x.slice(50 * b, 50 * b + 50));

describe.each([
  ['squared error', 2, (data, more) => nmf(data, { rank: 4, ...more })],
  ['KL', 1, (data, more) => nmf(data, { rank: 4, loss: 'kl', ...more })],
  ['topics', 1, (data, more) => topicModel(data, { rank: 4, ...more })],
])('%s', (_, beta, fit) => {
  const lossOf = (data, fitted) =>
    sum(map(fitted, (y, i, j) => entryLoss(data[i][j], y, beta)).flat());
  const lossUnder = async (model, data) => {
    const weights = map(
      (await model.transform(data)).toArray(),
      (w, i) => w * (model.sizes ? sum(data[i]) : 1),
    );
    // Keeps the loss finite for a feature that a model has never seen.
    return lossOf(
      data,
      map(multiply(weights, model.components.toArray()), (y) => y + 1e-6),
    );
  };

  test('one pass comes most of the way from the first batch to a fit of all', async () => {
    const model = await fit(batches[0]);
    const first = await lossUnder(model, x);
    for (const batch of batches.slice(1)) expect(await model.partialFit(batch)).toBe(model);
    const best = (await fit(x)).fit.objective;
    expect((await lossUnder(model, x)) - best).toBeLessThan(0.2 * (first - best));
    expect(model.weights.rows).toBe(50);
  });

  test("minimises the batch's loss plus the history's", async () => {
    const tight = { precision: 'float64', tolerance: 1e-12, maxIterations: 3000 };
    const model = await fit(batches[0], tight);
    const past = map(model.weights.toArray(), (w, i) => w * (model.sizes?.[i] ?? 1));
    const before = model.components.toArray();
    await model.partialFit(batches[1], { ...tight, retention: 0.5 });
    const after = model.components.toArray();
    const history =
      beta === 2
        ? lossOf(multiply(past, before), multiply(past, after))
        : sum(transpose(past).map((weights, c) => sum(weights) * lossOf([before[c]], [after[c]])));
    const { divergence, objective, kktResidual } = model.fit;
    expectClose(divergence, lossOf(batches[1], model.reconstruct().toArray()), 1e-6);
    expectClose(objective, divergence + 0.5 * history, 1e-6);
    expect(kktResidual).toBeLessThan(1e-4);
  });

  test('goes on from a saved model as from the model itself, in the order of the calls', async () => {
    const model = await (await fit(batches[0])).partialFit(batches[1]);
    const path = join(scratchFolder(), 'model.npz');
    await model.save(path);
    const loaded = await load(path);
    for (const batch of batches.slice(2, 5)) await model.partialFit(batch);
    const outcomes = await Promise.allSettled(
      [batches[2], [[-1]], batches[3], batches[4]].map((batch) => loaded.partialFit(batch)),
    );
    expect(outcomes.map(({ status }) => status === 'fulfilled')).toEqual([true, false, true, true]);
    expect(bitsOf(loaded)).toBe(bitsOf(model));
  });

  test('an empty batch changes nothing, at any scale', async () => {
    for (const scale of [1e-20, 1, 1e20]) {
      const model = await fit(map(batches[0], (value) => value * scale));
      const before = model.components.values;
      await model.partialFit(map(batches[1], () => 0));
      expectClose(model.components.values, before, 1e-4);
    }
  });
});

test('matches features by name, and says what it cannot update', async () => {
  const colNames = x[0].map((_, j) => `gene ${j}`);
  const named = (rows) => Matrix.from(rows, { colNames });
  const start = () => topicModel(named(batches[0]), { rank: 4 });
  const reversed = named(batches[1]).select({ cols: colNames.toReversed() });
  const model = await (await start()).partialFit(reversed);
  expect(bitsOf(model)).toBe(bitsOf(await (await start()).partialFit(named(batches[1]))));
  expect(model.components.colNames).toEqual(colNames);

  const fewer = named(batches[2]).select({ cols: colNames.slice(3) });
  await expectError(() => model.partialFit(fewer), 'INVALID_DATA', /lacks 3 of .*`absentFeatures`/);
  expect((await model.partialFit(fewer, { absentFeatures: 'zero' })).components.cols).toBe(80);
  const other = await nmf(batches[0], { rank: 2, loss: 1.5 });
  await expectError(() => other.partialFit(batches[1]), 'INVALID_OPTION', /'frobenius', or 'kl'/);
});
