import { runInBackground } from '../addon/tasks.js';
import { MAX_DIMENSION } from '../matrix/arrays.js';
import { BackedMatrix, blockSpans } from '../matrix/backed.js';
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

/** The same counts, drawn block by block whenever they are read. */
export function simulateBacked(options: SimulateOptions): BackedMatrix {
  const { signal, ...values } = checkOptions('simulate', simulateOptions, options);
  const { rows, cols, depth } = values;
  const perRow = Math.min(cols, depth + 1);
  const share = { first: 0, end: rows };
  return new BackedMatrix(
    { rows, cols, storage: 'csr', precision: 'float32' },
    {
      share,
      stored: rows * perRow,
      async forEachBlock(pass, use) {
        for (const { first, end } of blockSpans(share, (row) => row * perRow, pass.blockEntries)) {
          const size = { rows: end - first, cols };
          const task = { ...values, ...size, firstRow: first };
          const arrays = await runInBackground<MatrixArrays>('simulate', task, { signal });
          await use({ first, matrix: new Matrix({ ...size, storage: 'csr', ...arrays }) });
        }
      },
    },
  );
}
