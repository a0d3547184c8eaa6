import { type DataSize, factorBytes, type Needs } from '../footprint.js';
import { type EngineFacts, fitNeeds, transformNeeds } from '../nmf/needs.js';

// The memory of the solvers in native/solvers/sparse, as what they add to that of `nmf`.

/** The active set works in float64, on a Cholesky factor and perhaps a Gram matrix for each thread. */
function withCoder(plain: Needs, rank: number, held: number, copies: number): Needs {
  const padded = Math.ceil(rank / 8) * 8;
  return {
    ...plain,
    factors: plain.factors + copies + 8 * held * padded,
    perThread: plain.perThread + 20 * padded ** 2 + 25 * held + 800 * padded,
    shared: (plain.shared ?? 0) + 32 * padded ** 2,
  };
}

export function codingNeeds(size: DataSize, facts: EngineFacts): Needs {
  const { rows, cols } = size;
  const { rank, restarts = 1, checkpoint, init } = facts;
  const plain = transformNeeds(size, 2, facts);
  const runs = Math.min(restarts, 2);
  // Slopes and products, what measures the result, and the result.
  const copies = 4 + 2 * runs + (checkpoint === undefined ? 0 : 3 * runs);
  const given = factorBytes(cols + (typeof init === 'object' ? rows : 0), rank, 8);
  const needs = withCoder(plain, rank, cols, factorBytes(copies * rows, rank, plain.valueBytes));
  return { ...needs, factors: needs.factors + given };
}

export function learningNeeds(size: DataSize, beta: number, facts: EngineFacts): Needs {
  const { rows, cols } = size;
  const plain = fitNeeds(size, beta, { ...facts, solver: 'mu' });
  if (beta === 1) return { ...plain, perThread: plain.perThread + 30 * cols };
  const copies = factorBytes(2 * (rows + cols), facts.rank, plain.valueBytes);
  return withCoder(plain, facts.rank, rows + cols, copies);
}
