import { NonnegError } from '../errors.js';
import { BackedMatrix, type Data, type DataLike, toData } from '../matrix/backed.js';
import { selected } from '../matrix/background.js';
import type { Matrix, MatrixLike } from '../matrix/matrix.js';
import { type Checked, invalidOption } from '../options/option.js';
import { checkPrepareOptions, type PrepareOptions } from '../prepare/options.js';
import { learnPreparation, type Preparation } from '../prepare/preparation.js';
import {
  type checkpointOptions,
  type observationOptions,
  type runOptions,
  shaped,
} from './common-options.js';

export type CommonOptions = Partial<
  Checked<typeof observationOptions & typeof runOptions & typeof checkpointOptions>
> & {
  maxIterations?: number;
  tolerance?: number;
  seed?: number;
  restarts?: number;
  prepare?: PrepareOptions;
};

/** The data with the matrices that say which of its entries count. */
export interface Observed {
  data: Data;
  mask?: Matrix;
  entryWeights?: Matrix;
}

export function observe(input: DataLike, { missing, entryWeights }: CommonOptions): Observed {
  const data = toData(input);
  const shape = `${data.rows} × ${data.cols}`;
  if (data.rows === 0 || data.cols === 0) {
    throw new NonnegError(
      'INVALID_DATA',
      `The data is ${shape}, but needs at least one row and one column.`,
    );
  }
  if (missing === 'absent' && data.storage === 'dense') {
    throw invalidOption(
      "`missing` is 'absent', but a dense matrix stores every entry. Mark gaps as NaN and use 'nan'.",
    );
  }
  if (data instanceof BackedMatrix && (entryWeights || typeof missing === 'object')) {
    throw needsMemory(entryWeights ? '`entryWeights`' : 'A mask in `missing`');
  }
  const likeData = (name: string, value: MatrixLike | undefined): Matrix | undefined =>
    shaped(
      name,
      value,
      (m) => m.rows === data.rows && m.cols === data.cols,
      `${shape} like the data`,
    );
  return {
    data,
    mask: typeof missing === 'string' ? undefined : likeData('missing', missing),
    entryWeights: likeData('entryWeights', entryWeights),
  };
}

export function needsMemory(subject: string): NonnegError {
  return invalidOption(
    `${subject} needs the data in memory, so it cannot be \`backed\` or \`distributed\`.`,
  );
}

/** `data` in place of the observed data, with the same rows and columns of its mask and weights. */
export async function narrowedTo(
  data: Data,
  { mask, entryWeights }: Observed,
  kept: Parameters<typeof selected>[1],
  options: CommonOptions,
): Promise<Observed> {
  return {
    data,
    mask: mask && (await selected(mask, kept, options)),
    entryWeights: entryWeights && (await selected(entryWeights, kept, options)),
  };
}

export async function prepared(
  observed: Observed,
  options: CommonOptions,
): Promise<Observed & { preparation?: Preparation }> {
  const steps = checkPrepareOptions(options.prepare);
  if (!steps) return observed;
  const { matrix, rows, preparation } = await learnPreparation(observed.data, steps, options);
  const kept = { rows, cols: preparation.features };
  return { ...(await narrowedTo(matrix, observed, kept, options)), preparation };
}
