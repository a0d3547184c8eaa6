import { jointPmf, read } from 'nonneg';
import { expect, test } from 'vitest';
import { sum } from '../reference/algebra.js';
import { relativeError } from '../reference/pmf.js';
import { dataPath } from '../support/files.js';
import {
  accuracyOn,
  asCodes,
  drawRecords,
  meanSquaredError,
  plainModel,
  plantedModel,
} from '../support/pmf-recipes.js';

async function meanScore(recipe, options, score, seeds) {
  const scores = [];
  for (let seed = 0; seed < seeds; seed++) {
    const truth = plantedModel(seed, recipe);
    const model = await jointPmf(asCodes(drawRecords(seed, truth, 1e5)), {
      rank: recipe.rank,
      ...options,
    });
    scores.push(score(plainModel(model), truth));
  }
  return sum(scores) / seeds;
}

test.each([
  ['cnmf-spa', 0.14],
  ['cnmf-opt', 0.1],
  ['cnmf-spa-em', 0.1],
])('%s recovers five variables with near anchors', async (method, most) => {
  const options = { method, split: ['0', '1', '2'] };
  expect(
    await meanScore({ variables: 5, rank: 5, leak: 0.0005 }, options, relativeError, 4),
  ).toBeLessThan(most);
});

test.each([
  ['cnmf-opt', 0.015],
  ['cnmf-spa-em', 0.0056],
])('%s recovers fifteen variables without anchors', async (method, most) => {
  expect(
    await meanScore({ variables: 15, rank: 10, dirichlet: true }, { method }, meanSquaredError, 2),
  ).toBeLessThan(most);
});

test.each([
  ['uci_vote', 92.82],
  ['uci_car', 87.42],
  ['uci_mushroom', 99.47],
])('the default is within 3 points of the published accuracy on %s', async (name, published) => {
  const table = await read(dataPath(`${name}/table.tsv`), { categorical: true });
  expect(await accuracyOn(table, undefined, 10)).toBeGreaterThan(published - 3);
});
