import { NonnegError } from '../errors.js';
import type { Matrix } from './matrix.js';

/** What a reader knows about a matrix that its values do not show. */
export interface Origin {
  /** A sentence for a model that refuses its negative values: where the file has better ones. */
  countsAdvice?: string;
  /** Its columns are whatever occurred, such as words, so that any other feature is 0. */
  openVocabulary?: boolean;
}

// Keyed by the values, which renaming a matrix leaves shared.
const origins = new WeakMap<object, Origin>();

export function originOf(matrix: Matrix): Origin {
  return origins.get(matrix.values) ?? {};
}

export function withOrigin(matrix: Matrix, origin: Origin): Matrix {
  origins.set(matrix.values, origin);
  return matrix;
}

/** The job's result. If it refuses a negative value of the matrix, the error says where counts are. */
export function withCountsAdvice<Result>(matrix: Matrix, job: Promise<Result>): Promise<Result> {
  return job.catch((error: unknown) => {
    const { countsAdvice } = originOf(matrix);
    const isAboutEntry =
      error instanceof NonnegError && error.code === 'INVALID_DATA' && error.row !== undefined;
    if (!countsAdvice || !isAboutEntry) throw error;
    throw new NonnegError(error.code, `${error.message} ${countsAdvice}`, error);
  });
}
