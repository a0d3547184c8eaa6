import type { Progress } from '../addon/binding.js';
import { Matrix, type MatrixLike } from '../matrix/matrix.js';
import { byteSize } from '../options/bytes.js';
import {
  custom,
  integer,
  invalidOption,
  type Option,
  oneOf,
  real,
  required,
  text,
  withDefault,
} from '../options/option.js';

// Options that mean the same are spelt the same on every model, because they come from here.

export const MAX_RANK = 10_000;

export function isMatrixLike(value: unknown): value is MatrixLike {
  return value instanceof Matrix || Array.isArray(value);
}

export function matrixOption(description: string): Option<MatrixLike> {
  return { ...custom<MatrixLike>(description, 'a Matrix', isMatrixLike), flag: 'matrix' };
}

/** A matrix-valued option, checked against the shape that `expected` describes. */
export function shaped(
  name: string,
  value: MatrixLike | undefined,
  fits: (matrix: Matrix) => boolean,
  expected: string,
): Matrix | undefined {
  const matrix = value && Matrix.from(value);
  if (!matrix || fits(matrix)) return matrix;
  throw invalidOption(`\`${name}\` is ${matrix.rows} × ${matrix.cols}, but must be ${expected}.`);
}

export const rankOption = required(integer('The number of components.', 1, MAX_RANK));

/** Which entries count, and how much. */
export const observationOptions = {
  missing: {
    ...custom<'nan' | 'absent' | MatrixLike>(
      'Entries to leave out of the loss: those that are NaN, those that a sparse matrix does not ' +
        'store, or the non-zeros of a mask shaped like the data.',
      "'nan', 'absent' or a Matrix",
      (value) => value === 'nan' || value === 'absent' || isMatrixLike(value),
    ),
    flag: 'matrix',
    words: ['nan', 'absent'],
  },
  entryWeights: matrixOption(
    "Multiplies each entry's loss. Shaped like the data; a weight of 0, stored or not, makes the " +
      'entry missing.',
  ),
} satisfies Record<string, Option>;

/** How a job runs. None of these changes what a finished job computes, except `precision`. */
export const runOptions = {
  timeLimit: real(
    'Seconds after which to stop, at the end of an iteration, and return the fit so far.',
  ),
  threads: integer(
    "The most threads to use, of the process's budget. The result does not depend on it.",
    1,
    1024,
  ),
  memoryLimit: byteSize(
    "Refuse a job whose `estimate` is above this. By default, the machine's or the container's memory.",
  ),
  precision: withDefault(
    oneOf("The arithmetic. 'auto' is float32 for float32 data and for counts, else float64.", [
      'auto',
      'float32',
      'float64',
    ]),
    'auto',
  ),
  signal: custom<AbortSignal>(
    "Aborts the job, which rejects with the signal's reason.",
    'an AbortSignal',
    (value) => value instanceof AbortSignal,
  ),
  onProgress: custom<(progress: Progress) => void>(
    'Called after each iteration. If it throws, the job rejects with that error.',
    'a function',
    (value) => typeof value === 'function',
  ),
};

export const checkpointOptions = {
  checkpoint: {
    ...text(
      'A file to save the fit to as it goes and when it is stopped. If it exists, the fit resumes from it.',
    ),
    flag: 'path' as const,
  },
  checkpointInterval: withDefault(real('Seconds between checkpoints.'), 60),
};

export function stoppingOptions(maxIterations: number, tolerance: number) {
  return {
    maxIterations: withDefault(integer('The most iterations of each restart.', 0), maxIterations),
    tolerance: withDefault(
      real(
        'Stop once the last five iterations each gain, on average, less than this share of the objective. 0 never stops early.',
      ),
      tolerance,
    ),
  };
}

export const seedOptions = {
  seed: withDefault(integer('The same seed gives the same bits.', 0), 0),
  restarts: withDefault(integer('Fit from this many starts, and keep the best.', 1, 1_000_000), 1),
};
