import { runInBackground } from '../../addon/tasks.js';
import { NonnegError } from '../../errors.js';
import { Matrix, type MatrixArrays, nativeMatrix } from '../../matrix/matrix.js';
import { secure } from '../../matrix/memory.js';
import { checkOptions, type Given, toggle } from '../../options/option.js';
import { runOptions } from '../common-options.js';
import { firstColumns, oneHot, type Table, variablesOf } from './table.js';

const options = {
  counts: toggle('Give counts, which add up over batches of records, in place of shares.'),
  threads: runOptions.threads,
  signal: runOptions.signal,
};

/**
 * All two-way tables, as one symmetric matrix of levels by levels, which jointPmf takes with
 * `pairwise`. Each sums to one. That of a variable with itself, or of a pair that is never observed
 * together, is empty.
 */
export async function pairwiseMarginals(
  data: Table,
  settings?: Given<typeof options>,
): Promise<Matrix> {
  const { signal, ...rest } = checkOptions('pairwiseMarginals', options, settings);
  const records = oneHot(data);
  const { rows, cols, colNames } = records;
  if (rows === 0 || cols === 0)
    throw new NonnegError('INVALID_DATA', 'The table has no known cell.');
  const starts = secure({ starts: firstColumns(variablesOf(colNames)) }, 'copy');
  const arrays = await runInBackground<MatrixArrays>(
    'tabulatePairs',
    { ...nativeMatrix('data', records), ...starts, ...rest },
    { signal },
  );
  return new Matrix({ ...arrays, rows: cols, cols, storage: 'csr', rowNames: colNames, colNames });
}
