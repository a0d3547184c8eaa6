import { constants } from 'node:buffer';
import * as v from 'valibot';
import { NonnegError } from '../errors.js';
import { invalidFile, writeAtomically } from '../io/files.js';
import { Matrix } from '../matrix/matrix.js';
import { isConsistent, preparationSchema } from '../prepare/preparation.js';
import { encodeArchive, readArchive, type StoredArray } from './array-archive.js';
import type { ModelState } from './definition.js';
import type { Fit } from './fit-report.js';

// The format is described in docs/formats.md.

const names = v.optional(v.array(v.string()));
const FORMAT = {
  name: 'nonneg-model',
  version: 1,
  noun: 'saved model',
  manifest: v.object({
    model: v.string(),
    settings: v.record(v.string(), v.union([v.number(), v.string(), v.boolean()])),
    fit: v.optional(
      v.looseObject({
        objective: v.number(),
        trace: v.array(
          v.object({ iteration: v.number(), objective: v.number(), seconds: v.number() }),
        ),
      }),
    ),
    rowNames: names,
    colNames: names,
    preparation: v.optional(preparationSchema),
  }),
};

function asStored({ rows, cols, values }: Matrix): StoredArray {
  return { shape: [rows, cols], values };
}

/** The manifest holds the names, and is one string. */
export function checkSavable({
  rowNames = [],
  colNames = [],
}: Pick<Matrix, 'rowNames' | 'colNames'>): void {
  const lengthOf = (list: readonly string[]): number =>
    list.reduce((sum, name) => sum + name.length + 3, 0);
  if (lengthOf(rowNames) + lengthOf(colNames) < 0.9 * constants.MAX_STRING_LENGTH) return;
  throw new NonnegError(
    'INVALID_DATA',
    'The names take over 480 MB, which a model file cannot hold. Shorten them.',
  );
}

export function encodeModel(kind: string, state: ModelState): AsyncIterable<Uint8Array> {
  const { weights, components, history, settings, fit, preparation } = state;
  const arrays: Record<string, StoredArray> = {
    weights: asStored(weights),
    components: asStored(components),
  };
  for (const [name, values] of Object.entries(state.sampleArrays)) {
    arrays[name] = { shape: [values.length], values };
  }
  if (history) arrays.history = asStored(history);
  const labels = { rowNames: weights.rowNames, colNames: components.colNames };
  checkSavable(labels);
  return encodeArchive(FORMAT, { model: kind, settings, fit, ...labels, preparation }, arrays);
}

export async function saveModel(path: string, kind: string, state: ModelState): Promise<void> {
  await writeAtomically(path, encodeModel(kind, state));
}

/** The parts of a model file, consistent in shape. What they mean is for the model to check. */
export async function readModelFile(path: string): Promise<{ kind: string; state: ModelState }> {
  const { manifest, arrays } = await readArchive(path, FORMAT);
  const take = (name: string, dimensions: number): StoredArray => {
    const array = arrays.get(name);
    if (!array) throw invalidFile(path, `it lacks the array ${name}`);
    arrays.delete(name);
    if (array.shape.length === dimensions) return array;
    throw invalidFile(path, `the array ${name} has ${array.shape.length} dimensions`);
  };
  const matrix = (name: string): Matrix => {
    const { shape, values } = take(name, 2);
    const wide = name === 'history' ? Float64Array.from(values) : values;
    return Matrix.dense({ rows: shape[0]!, cols: shape[1]!, values: wide });
  };

  const weights = matrix('weights');
  const components = matrix('components');
  const history = arrays.has('history') ? matrix('history') : undefined;
  const sampleArrays = Object.fromEntries(
    [...arrays.keys()].map((name) => [name, Float64Array.from(take(name, 1).values)]),
  );
  const { rowNames, colNames, preparation, settings } = manifest;
  const { rows, cols: rank } = weights;
  if (
    [components.rows, history?.rows ?? rank, history?.cols ?? rank].some((size) => size !== rank) ||
    [rowNames, ...Object.values(sampleArrays)].some((list) => list && list.length !== rows) ||
    (colNames && colNames.length !== components.cols) ||
    (preparation && !isConsistent(preparation, components.cols))
  ) {
    throw invalidFile(path, 'the shapes of its arrays and names disagree');
  }
  return {
    kind: manifest.model,
    state: {
      weights: weights.withNames({ rowNames }),
      components: components.withNames({ colNames }),
      sampleArrays,
      history,
      settings,
      preparation,
      fit: manifest.fit as Fit | undefined,
    },
  };
}
