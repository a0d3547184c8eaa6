import { runInBackground } from '../addon/tasks.js';
import { MAX_DIMENSION } from '../matrix/arrays.js';
import { Matrix, type MatrixArrays } from '../matrix/matrix.js';
import { rankOption, runOptions, seedOptions } from '../models/common-options.js';
import {
  checkOptions,
  type Given,
  integer,
  real,
  required,
  withDefault,
} from '../options/option.js';

export const simulateOptions = {
  rows: required(integer('The number of cells.', 1, MAX_DIMENSION)),
  cols: required(integer('The number of genes.', 1, MAX_DIMENSION)),
  rank: { ...rankOption, description: 'The number of topics.' },
  depth: withDefault(real('The mean total count of a cell.', 0, 1e6), 2000),
  seed: seedOptions.seed,
  threads: runOptions.threads,
  signal: runOptions.signal,
};

export type SimulateOptions = Given<typeof simulateOptions>;

/** Counts, and the topic model that they were drawn from. */
export interface Simulation {
  data: Matrix;
  weights: Matrix;
  components: Matrix;
}

/** Sparse counts like those of single cells: a few common genes and many rare, in mixed topics. */
export async function simulate(options: SimulateOptions): Promise<Simulation> {
  const { signal, ...values } = checkOptions('simulate', simulateOptions, options);
  const { rows, cols, rank } = values;
  const { proportions, topics, ...arrays } = await runInBackground<
    MatrixArrays & { proportions: Float64Array; topics: Float64Array }
  >('simulate', values, { signal });
  return {
    data: new Matrix({ rows, cols, storage: 'csr', ...arrays }),
    weights: new Matrix({ rows, cols: rank, storage: 'dense', values: proportions }),
    components: new Matrix({ rows: rank, cols, storage: 'dense', values: topics }),
  };
}
