import type { Peers } from '../addon/mpi.js';
import type { Data } from '../matrix/backed.js';
import type { Origin } from '../matrix/origin.js';
import { invalidOption } from '../options/option.js';
import type { CheckedReadOptions } from './read-options.js';

// What every format's reader takes and gives.

/** What a command knows of the job that the data is for. */
export interface Purpose {
  memoryLimit?: number | string;
  /** With these, AnnData is backed, and only this process's rows are read. */
  peers?: Peers;
  /** A text table holds categories, unless the options say otherwise. */
  categorical?: boolean;
  /** The columns that a model of categories knows, and that are therefore data. */
  variables?: readonly string[];
  /** Leaves out the samples' names and annotations, where that saves reading them. */
  skipSamples?: boolean;
}

export interface Request extends Purpose {
  /** As messages name it. */
  path: string;
  options: CheckedReadOptions;
  /** Whatever the reader decided for itself, or left out, in phrases for the user. */
  notes: string[];
}

/** A matrix the way round that its file has it. */
export interface Stored {
  matrix: Data;
  format: string;
  /** Where the format puts samples, if not in rows. */
  samplesIn?: 'rows' | 'columns';
  /** The options that apply to this format, beside the general ones. */
  takes?: readonly string[];
  origin?: Origin;
  /** Present for an .h5ad file to a copy of which results can be added. */
  h5ad?: { raw: boolean };
}

export function isBacked({ options, peers }: Request): boolean {
  return Boolean(options.backed || peers);
}

/** For any reader but AnnData's, before it reads. */
export function refuseBacked({ path, options }: Request): void {
  if (!options.backed) return;
  throw invalidOption(
    `\`backed\` takes an AnnData .h5ad or .zarr file, not gzipped or piped, and ${path} is none. Convert it first.`,
  );
}
