import { constants } from 'node:buffer';
import * as v from 'valibot';
import { NonnegError } from '../errors.js';
import { invalidFile, writeAtomically } from '../io/files.js';
import type { FloatArray } from '../matrix/arrays.js';
import { Matrix } from '../matrix/matrix.js';
import { isConsistent, preparationSchema } from '../prepare/preparation.js';
import { type AnyArray, encodeArchive, readArchive, type StoredArray } from './array-archive.js';
import type { ModelState } from './definition.js';
import type { Fit } from './fit-report.js';

// The format is described in docs/formats.md.

const nameList = v.optional(v.array(v.string()));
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
    rowNames: nameList,
    colNames: nameList,
    sparse: v.optional(v.record(v.string(), v.tuple([v.number(), v.number()]))),
    preparation: v.optional(preparationSchema),
  }),
};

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
  const { weights, components, labels, parts, settings, fit, preparation } = state;
  const arrays: Record<string, AnyArray> = {};
  const lists: Record<string, AnyArray['values'] | undefined> = { ...state.sampleArrays, labels };
  let sparse: Record<string, [number, number]> | undefined;
  for (const [name, matrix] of Object.entries({ weights, components, ...parts })) {
    const { rows, cols, storage, offsets, indices, values } = matrix;
    if (storage === 'dense') {
      arrays[name] = { shape: [rows, cols], values };
      continue;
    }
    sparse = { ...sparse, [name]: [rows, cols] };
    lists[`${name}.offsets`] = offsets;
    lists[`${name}.indices`] = indices;
    lists[`${name}.values`] = values;
  }
  for (const [name, values] of Object.entries(lists)) {
    if (values) arrays[name] = { shape: [values.length], values };
  }
  const names = { rowNames: weights.rowNames, colNames: components.colNames };
  checkSavable(names);
  const fields = { model: kind, settings, fit, ...names, sparse, preparation };
  return encodeArchive(FORMAT, fields, arrays);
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
    return Matrix.dense({ rows: shape[0]!, cols: shape[1]!, values });
  };
  const sparseMatrix = (name: string, [rows, cols]: [number, number]): Matrix => {
    const [offsets, indices, values] = ['offsets', 'indices', 'values'].map(
      (array) => take(`${name}.${array}`, 1).values,
    ) as [FloatArray, FloatArray, FloatArray];
    try {
      return Matrix.csr({ rows, cols, offsets, indices, values });
    } catch {
      throw invalidFile(path, `the arrays of ${name} are not a sparse matrix`);
    }
  };

  const weights = matrix('weights');
  const components = matrix('components');
  const labels = arrays.has('labels') ? take('labels', 1).values : undefined;
  const parts = Object.fromEntries([
    ...Object.entries(manifest.sparse ?? {}).map(([name, shape]) => [
      name,
      sparseMatrix(name, shape),
    ]),
    ...[...arrays]
      .filter(([, { shape }]) => shape.length === 2)
      .map(([name]) => [name, matrix(name)]),
  ]);
  const sampleArrays = Object.fromEntries(
    [...arrays.keys()].map((name) => [name, Float64Array.from(take(name, 1).values)]),
  );
  const { rowNames, colNames, preparation, settings } = manifest;
  const { rows, cols: rank } = weights;
  if (
    components.rows !== rank ||
    [rowNames, labels, ...Object.values(sampleArrays)].some(
      (list) => list && list.length !== rows,
    ) ||
    labels?.some((label) => !Number.isInteger(label) || label < -1 || label >= rank) ||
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
      labels: labels && Int32Array.from(labels),
      parts,
      settings,
      preparation,
      fit: manifest.fit as Fit | undefined,
    },
  };
}
