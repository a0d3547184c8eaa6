import { type DataSize, factorBytes, type Needs, workingBytes } from '../footprint.js';
import type { CommonOptions } from '../observe.js';
import { TALL_ROWS } from './engine.js';

// The memory of the engine in native/solvers/nmf.

/** Copies of both factors that a solver keeps, and that a checkpoint of it holds. */
const COPIES: Record<string, number> = {
  titan: 5,
  mu: 5,
  'mu-heuristic': 5,
};
const ALTERNATING_COPIES = 3;
const SAVED_COPIES = 2;
const OVERSAMPLING = 4;

export interface EngineFacts extends CommonOptions {
  rank: number;
  solver: string;
  init?: unknown;
  offset?: number;
  fixedWeights?: unknown;
  fixedComponents?: unknown;
}

function isGram(size: DataSize, beta: number, { missing }: EngineFacts): boolean {
  return beta === 2 && size.besides.bytes === 0 && missing === undefined;
}

function common(size: DataSize, beta: number, facts: EngineFacts, longestRow: number) {
  const { rank, precision, offset } = facts;
  const valueBytes = workingBytes(size, precision, beta !== 1 && beta !== 2);
  // A row's panel, or for squared error on dense data what measures a close fit; then the Hessians of
  // a batch of rows, and tiles.
  const gathers = !isGram(size, beta, facts) || size.dense;
  const panel = gathers ? longestRow * (rank + 12) * valueBytes : 0;
  const small =
    rank * rank * (rank <= 64 ? 64 : 2 * valueBytes) + factorBytes(1024, rank + 16, valueBytes);
  return {
    valueBytes,
    compressBelow: beta === 2 ? 0.1 : beta === 1 && !offset ? 0.5 : 0,
    perThread: 2.25 * panel + 2 * small + 2 ** 18,
  };
}

export function fitNeeds(size: DataSize, beta: number, facts: EngineFacts): Needs {
  const { rows, totalRows, cols, backed } = size;
  const { rank, solver, init, restarts = 1, checkpoint } = facts;
  const base = common(size, beta, facts, Math.max(backed ? Math.min(rows, 2 ** 16) : rows, cols));
  const { valueBytes } = base;
  const both = factorBytes(rows + cols, rank, valueBytes);
  // The other factor as one panel. Joint updates add bases of H, and lay them side by side.
  const packed = beta !== 2 || size.dense ? 1.5 : 0;
  const bases = /joint|plsa/.test(solver)
    ? (beta === 1 ? 1 : 10) * factorBytes(cols, rank, valueBytes)
    : 0;
  const kept = COPIES[solver] ?? ALTERNATING_COPIES;
  // Measuring the result takes two more copies, and exporting it one in float64.
  const solving = (kept + 2 + packed) * both + bases;
  const sketch = factorBytes(rows + cols, rank + OVERSAMPLING, valueBytes);
  // SPA and SNPA work in float64.
  const anchored = init === 'spa' || init === 'snpa' ? 16 * (rows + cols) * rank + 2 * both : 0;
  const starting = init === 'random' ? 0 : Math.max(4 * sketch, 2 * sketch + 4 * both, anchored);
  const whole = (totalRows + cols) * rank;
  const given = [typeof init === 'object', facts.fixedWeights ?? facts.fixedComponents].filter(
    Boolean,
  );
  const runs = Math.min(restarts, 2);
  const tall = !backed && rows > TALL_ROWS;
  const blockInHand = 1.25 * Math.min(size.stored, 2 ** 23 + cols) * (4 + valueBytes);
  // Each feature's Hessian, or its product with the data.
  const statistics = factorBytes(
    cols,
    beta === 1 ? 3 * rank + (rank * (rank + 1)) / 2 : rank + 16,
    valueBytes,
  );
  return {
    ...base,
    transposes: true,
    factors:
      Math.max(starting, solving) +
      (runs - 1) * (kept * both + bases) +
      given.length * (3 * whole * 8 + both) +
      (checkpoint === undefined ? 0 : 3 * runs * SAVED_COPIES * whole * valueBytes) +
      (totalRows > rows ? whole * 8 : 0),
    shared:
      (backed || tall ? statistics : 0) +
      (tall ? blockInHand : 0) +
      48 * (rows + cols) +
      64 * rank * rank,
  };
}

export function transformNeeds(size: DataSize, beta: number, facts: EngineFacts): Needs {
  const { rows, cols } = size;
  const base = common(size, beta, facts, cols);
  const bytes = (count: number): number => factorBytes(count, facts.rank, base.valueBytes);
  return {
    ...base,
    // Squared error reads dense data by column.
    transposes: size.dense && beta === 2,
    factors: 3 * bytes(rows) + 5 * bytes(cols),
    shared: 32 * rows,
  };
}
