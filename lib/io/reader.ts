import type { Matrix } from '../matrix/matrix.js';
import type { Origin } from '../matrix/origin.js';
import type { CheckedReadOptions } from './read-options.js';

// What every format's reader takes and gives.

export interface Request {
  /** As messages name it. */
  path: string;
  options: CheckedReadOptions;
  /** Whatever the reader decided for itself, or left out, in phrases for the user. */
  notes: string[];
}

/** A matrix the way round that its file has it. */
export interface Stored {
  matrix: Matrix;
  format: string;
  /** Where the format puts samples, if not in rows. */
  samplesIn?: 'rows' | 'columns';
  /** The options that apply to this format, beside the general ones. */
  takes?: readonly string[];
  origin?: Origin;
  /** Present for an .h5ad file to a copy of which results can be added. */
  h5ad?: { raw: boolean };
}
