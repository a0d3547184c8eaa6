import { type DataSize, factorBytes, type Needs, workingBytes } from '../footprint.js';
import { type CheckedOptions, resolved } from './options.js';

// The memory of the solvers in native/solvers/separable.

const OVERSAMPLING = 8;
const FEW_FEATURES = 256;
const TILE_ROWS = 48;

/** Fitting the weights, which is all that `transform` does. They are solved in float64. */
export function weightNeeds(size: DataSize, { rank, precision }: CheckedOptions): Needs {
  const { rows, cols, stored, dense } = size;
  const valueBytes = workingBytes(size, precision);
  return {
    valueBytes,
    transposes: false,
    factors: rows * rank * (8 + valueBytes) + factorBytes(cols, rank, 8),
    perThread: 20 * Math.min(TILE_ROWS * cols, stored) + 32 * rank * (rank + TILE_ROWS) + 2 ** 16,
    // Sparse data may be stored by column, and is read by row.
    shared: 16 * rows + 8 * rank * rank + (dense ? 0 : stored * (4 + valueBytes) + 8 * rows),
  };
}

export function fitNeeds(size: DataSize, checked: CheckedOptions): Needs {
  const { rows, cols, stored, dense } = size;
  const settings = resolved(checked, cols);
  const { rank, method, directions, dimensions, maxIterations, normalize } = settings;
  const base = weightNeeds(size, checked);
  const { valueBytes } = base;
  const transposed = (bytes: number): number => stored * (dense ? bytes : bytes + 4);
  const sketched = method === 'heur-spa' || method === 'prec-spa' ? rank : dimensions;
  const byGram = factorBytes(rows, cols, 8) + 8 * cols ** 2 * (8 + Math.min(rows / 256, 128));
  const bySketch = (count: number): number =>
    3 * factorBytes(rows + cols, Math.min(count, cols) + OVERSAMPLING, 8) +
    8 * stored +
    transposed(8);
  const decomposing = sketched ? (dense && cols <= FEW_FEATURES ? byGram : bySketch(sketched)) : 0;
  // A row of MERIT's mixtures gains at most one entry an iteration, in a list that doubles.
  const mixtures = rows * (32 * Math.min(maxIterations + rank, rows) + 96);
  const ellipsoid =
    2 * factorBytes(rows, rank, 8) + 3 * factorBytes(Math.min(rank * (rank + 3), rows), rank, 8);
  const perRun = {
    'rand-spa': 2 * factorBytes(cols, directions, valueBytes) + factorBytes(cols, rank, valueBytes),
    'prec-spa': ellipsoid,
    'heur-spa': factorBytes(rows, rank, 8),
    merit: rows * (16 * rank + Math.min(dimensions ?? 0, cols) * valueBytes),
    spa: 0,
    'spa-post': 0,
  }[method];
  const runs = Math.min(checked.restarts, 2);
  const saved = checked.checkpoint === undefined ? 0 : 3;
  return {
    valueBytes,
    transposes: dense && method === 'rand-spa',
    factors: base.factors + rank * cols * (8 + valueBytes) + runs * perRun + decomposing,
    perThread:
      base.perThread +
      (method === 'merit' ? 330 * cols + 2 ** 17 : 0) +
      (method === 'rand-spa' ? factorBytes(640, directions, valueBytes) : 0),
    shared:
      (base.shared ?? 0) +
      80 * rows +
      (settings.postProcess ? 32 : 8) * rank * cols +
      (normalize ? stored * valueBytes + transposed(valueBytes) : 0) +
      (method === 'merit' ? (runs + saved) * mixtures : 0),
  };
}
