import { type DataSize, factorBytes, type Needs } from '../footprint.js';
import { type EngineFacts, fitNeeds, transformNeeds } from '../nmf/needs.js';

// The memory of the engine in native/solvers/volume. It reads the data as nmf's TITAN does.

/** Copies of both factors that a run keeps, and those of them that a checkpoint holds. */
export interface Copies {
  kept: number;
  saved: number;
}

export const TITAN_COPIES: Copies = { kept: 3, saved: 2 };

/** The tiles of the step kernels, and the small matrices of a penalty. */
function withTiles(needs: Needs, rank: number): Needs {
  return {
    ...needs,
    perThread: needs.perThread + 2048 * (rank + 16),
    shared: (needs.shared ?? 0) + 96 * rank * rank,
  };
}

/** With gaps, each sample or feature may keep a Hessian, unless those would outgrow the data. */
function withHessians(needs: Needs, size: DataSize, facts: EngineFacts, counts: number[]): Needs {
  const { rank, missing } = facts;
  if ((missing === undefined && size.besides.bytes === 0) || rank > 32) return needs;
  const terms = (rank * (rank + 3)) / 2;
  const most = 8 * (size.stored + size.besides.stored) * needs.valueBytes;
  const bytes = counts.map((count) => Math.min(factorBytes(count, terms, needs.valueBytes), most));
  return {
    ...needs,
    factors: bytes.reduce((total, part) => total + part, needs.factors),
    perThread: needs.perThread + 1024 * terms,
  };
}

export function volumeNeeds(
  size: DataSize,
  beta: number,
  facts: EngineFacts,
  { kept, saved }: Copies,
): Needs {
  const { rows, cols } = size;
  const { rank, restarts = 1, checkpoint, init } = facts;
  const sketched = init === 'nndsvd' || beta === 1;
  const base = fitNeeds(size, beta, { ...facts, init: sketched ? 'auto' : 'random' });
  const both = factorBytes(rows + cols, rank, base.valueBytes);
  const runs = Math.min(restarts, 2);
  // The reference start, the gradient's parts in the loss and the data term, and the result.
  const beside = 7 * both + (typeof init === 'object' ? 3 : 1) * factorBytes(rows + cols, rank, 8);
  const snapshots = checkpoint === undefined ? 0 : 3 * runs * saved * both;
  const factors = Math.max(base.factors + both, runs * kept * both + beside + snapshots);
  const needs = withTiles(
    { ...base, factors, shared: (base.shared ?? 0) + 64 * (rows + cols) },
    rank,
  );
  return withHessians(needs, size, facts, [rows, cols]);
}

export function polytopeTransformNeeds(size: DataSize, facts: EngineFacts): Needs {
  const base = transformNeeds(size, 2, facts);
  const more = 5 * factorBytes(size.rows, facts.rank, base.valueBytes);
  const needs = withTiles({ ...base, factors: base.factors + more }, facts.rank);
  return withHessians(needs, size, facts, [size.rows]);
}
