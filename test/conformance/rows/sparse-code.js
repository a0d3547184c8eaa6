import { readFileSync } from 'node:fs';
import { logPenalty } from '../../reference/sparse.js';
import { matrixMarket, scratchFile } from '../../support/files.js';
import { positiveMatrix } from '../../support/samples.js';

const dictionaryFor = (rank, cols) => positiveMatrix(rank, cols, 7);

/** The suite's `rank` becomes a dictionary of that many rows. */
const withDictionary =
  (own) =>
  (data, { rank, init, ...more }) => ({
    dictionary: dictionaryFor(rank, data.cols ?? data[0]?.length ?? 0),
    ...(init === 'random' && { init }),
    ...own,
    ...more,
  });

const shared = {
  beta: 2,
  seeded: false,
  flags(input) {
    const [, cols] = readFileSync(input, 'utf8').match(/^\d+ (\d+)/m);
    const dictionary = matrixMarket(dictionaryFor(3, Number(cols)));
    return ['--dictionary', scratchFile('dictionary.mtx', dictionary)];
  },
  penalty: ({ weights, settings }) => logPenalty(weights.toArray(), settings, 1),
};
const exempt = {
  options: 'It takes a dictionary in place of a rank; test/models/sparse-code.test.js has its own.',
  restarts: 'With few components the codes are unique, so all restarts agree.',
};

export default [
  { ...shared, options: withDictionary({}), exempt },
  {
    ...shared,
    options: withDictionary({ solver: 'mu', innerIterations: 20 }),
    exempt: { ...exempt, missing: 'All rows share one Gram matrix.' },
  },
];
