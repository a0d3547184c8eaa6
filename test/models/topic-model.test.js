import { expect, test } from 'vitest';
import * as api from '../../lib/index.js';
import { map } from '../reference/algebra.js';
import { counts, expectClose, normaliseRows } from '../support/samples.js';

const x = counts(40, 55);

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
