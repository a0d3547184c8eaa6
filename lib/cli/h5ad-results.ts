import { frameSize, readFrame } from '../io/anndata/frame.js';
import { type Results, writeH5ad } from '../io/anndata/write.js';
import type { Reading } from '../io/read.js';
import { withHdf5 } from '../io/tree/hdf5.js';
import type { FloatArray } from '../matrix/arrays.js';
import { Matrix } from '../matrix/matrix.js';
import { allocate } from '../matrix/memory.js';
import { matchFeatures } from '../models/match-features.js';
import type { Model } from '../models/model.js';
import type { PrepareOptions } from '../prepare/options.js';
import { keptRows } from '../prepare/selection.js';
import { kebab } from './flags.js';
import { writeResults } from './output.js';

// `fit --h5ad`: the input with the fit added, where scanpy looks for it.

/** A dense factor's rows at their `places` among `rows`, or nowhere for -1. The rest is `filler`. */
function spread(
  factor: Matrix,
  places: readonly number[] | undefined,
  rows: number,
  filler: number,
): Matrix {
  if (!places) return factor;
  const { cols, precision } = factor;
  const values = allocate<FloatArray>(
    precision === 'float32' ? Float32Array : Float64Array,
    rows * cols,
  );
  values.fill(filler);
  for (const [i, place] of places.entries()) {
    if (place >= 0) values.set(factor.values.subarray(i * cols, (i + 1) * cols), place * cols);
  }
  return new Matrix({ rows, cols, storage: 'dense', values });
}

/** raw has features of its own. Those of X get the loadings of their namesakes. */
async function loadingsBesideRaw(
  { file, matrix }: Reading,
  loadings: Matrix,
): Promise<Results['loadings']> {
  const { names: colNames = [] } = await withHdf5(file, file, async (tree) =>
    readFrame(tree, 'var', (await frameSize(tree, 'var')) ?? 0, []),
  );
  const own = new Set(matrix.colNames);
  if (!colNames.some((name) => own.has(name))) return { 'raw/varm': loadings };
  const cols = colNames.length;
  const places = matchFeatures(matrix, { rows: matrix.rows, cols, colNames });
  return { 'raw/varm': loadings, varm: spread(loadings, places, cols, 0) };
}

function settingsOf(
  { kind, settings, fit }: Model,
  steps: PrepareOptions,
  reading: object,
): Results['settings'] {
  const { objective, objectiveKind, iterations, stopReason, solver } = fit ?? {};
  const all = {
    model: kind,
    ...reading,
    ...steps,
    where: steps.where?.join(','),
    ...settings,
    solver,
    objective,
    objectiveKind,
    iterations,
    stopReason,
  };
  const plain = Object.entries(all).filter(([, value]) =>
    ['string', 'number', 'boolean'].includes(typeof value),
  );
  return Object.fromEntries(plain) as Results['settings'];
}

/** Returns the key under which the fit went. */
export async function writeCopy(
  path: string,
  input: Reading,
  model: Model,
  used: { steps?: PrepareOptions; reading: object },
): Promise<string | undefined> {
  const { matrix, h5ad } = input;
  const loadings = spread(
    model.components.transpose(),
    model.preparation?.features,
    matrix.cols,
    0,
  );
  const results = {
    key: kebab(model.kind).replaceAll('-', '_'),
    weights: spread(
      model.weights,
      used.steps && keptRows(matrix, used.steps),
      matrix.rows,
      Number.NaN,
    ),
    loadings: h5ad?.raw ? await loadingsBesideRaw(input, loadings) : { varm: loadings },
    settings: settingsOf(model, used.steps ?? {}, used.reading),
  };
  let key: string | undefined;
  const write = async (file: string): Promise<void> => {
    key = await writeH5ad(file, path, h5ad ? input.file : matrix, results);
  };
  await writeResults(new Map([[path, write]]));
  return key;
}
