import { jointPmf, read } from 'nonneg';
import { relativeError } from '../../../test/reference/pmf.js';
import {
  accuracyOn,
  asCodes,
  drawRecords,
  meanSquaredError,
  plainModel,
  plantedModel,
} from '../../../test/support/pmf-recipes.js';

const source = 'Ibrahim and Fu 2021';
const METHODS = ['cnmf-spa', 'cnmf-opt', 'cnmf-spa-em'];
const ACCURACIES = {
  uci_vote: '90.1, 94.9, 92.8',
  uci_car: '70.3, 85.0, 87.4',
  uci_mushroom: '91.9, 96.7, 99.5',
  uci_nursery: '97.5, 98.2, 98.0',
};
const NOTES = {
  uci_nursery:
    "Does not reproduce. The paper's task seems to be an easier one: its naive Bayes scores 98.0, and on these five classes that scores 90.3.",
};

async function byMethod(measure) {
  const figures = [];
  for (const method of METHODS) figures.push(await measure(method));
  return figures.join(', ');
}

function synthetic(recipe, options, score) {
  const trials = [0, 1, 2, 3].map((seed) => {
    const truth = plantedModel(seed, recipe);
    return { truth, codes: asCodes(drawRecords(seed, truth, 1e5)) };
  });
  return byMethod(async (method) => {
    let mean = 0;
    for (const { truth, codes } of trials) {
      mean +=
        score(plainModel(await jointPmf(codes, { rank: recipe.rank, method, ...options })), truth) /
        trials.length;
    }
    return mean.toPrecision(2);
  });
}

export default async function figures(dataPath) {
  const rows = [
    {
      source,
      experiment: `Relative error of the distribution of 5 variables from 100,000 records, by ${METHODS.join(', ')}`,
      published: '0.105, 0.072, 0.066',
      ours: await synthetic(
        { variables: 5, rank: 5, leak: 0.0005 },
        { split: ['0', '1', '2'] },
        relativeError,
      ),
    },
    {
      source,
      experiment: 'Mean squared error of the parameters, 15 variables, by the same',
      published: '0.106, 0.0022, 0.0056',
      ours: await synthetic({ variables: 15, rank: 10, dirichlet: true }, {}, meanSquaredError),
      note: "cnmf-opt's lead over EM does not reproduce. Pair tables hold less than the records, and EM here runs to convergence.",
    },
  ];
  for (const [name, published] of Object.entries(ACCURACIES)) {
    const table = await read(dataPath(`${name}/table.tsv`), { categorical: true });
    const ours = await byMethod(async (method) => (await accuracyOn(table, method, 10)).toFixed(1));
    rows.push({
      source,
      experiment: `Accuracy in % on ${name}, 10 splits, by the same`,
      published,
      ours,
      note: NOTES[name],
    });
  }
  return rows;
}
