import { NonnegError } from '../errors.js';
import type { Data } from './backed.js';

/** What a reader knows about a matrix that its values do not show. */
export interface Origin {
  /** A sentence for a model that refuses its negative values: where the file has better ones. */
  countsAdvice?: string;
  /** Its columns are whatever occurred, such as words, so that any other feature is 0. */
  openVocabulary?: boolean;
}

// Keyed by the values, which renaming a matrix leaves shared.
const origins = new WeakMap<object, Origin>();

function keyOf(matrix: Data): object {
  return 'values' in matrix ? matrix.values : matrix;
}

export function originOf(matrix: Data): Origin {
  return origins.get(keyOf(matrix)) ?? {};
}

export function withOrigin<D extends Data>(matrix: D, origin: Origin): D {
  origins.set(keyOf(matrix), origin);
  return matrix;
}

/** The job's result. If it refuses a negative value of the matrix, the error says where counts are. */
export function withCountsAdvice<Result>(matrix: Data, job: Promise<Result>): Promise<Result> {
  return job.catch((error: unknown) => {
    const { countsAdvice } = originOf(matrix);
    const isAboutEntry =
      error instanceof NonnegError && error.code === 'INVALID_DATA' && error.row !== undefined;
    if (!countsAdvice || !isAboutEntry) throw error;
    throw new NonnegError(error.code, `${error.message} ${countsAdvice}`, error);
  });
}
