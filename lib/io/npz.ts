import { alternatives, show } from '../errors.js';
import { storedAs } from '../matrix/background.js';
import type { Matrix } from '../matrix/matrix.js';
import { invalidOption } from '../options/option.js';
import { EntryList } from './entry-list.js';
import { type Content, invalidFile, unsupported } from './files.js';
import { checkShape } from './limits.js';
import { NpyArray, npyOfNumbers, npyOfTexts } from './npy.js';
import { type LazyNumbers, loadDoubles, loadValues } from './numbers.js';
import type { Request, Stored } from './reader.js';
import { fromCoordinates, loadCompressed, loadIndices, loadOffsets } from './sparse.js';
import { type Archive, zipped } from './zip.js';

// Zipped NumPy arrays: a sparse matrix from scipy.sparse.save_npz, or dense ones from numpy.savez.

export function npzArray(archive: Archive, path: string, name: string): Promise<NpyArray> {
  const member = `${name}.npy`;
  const size = archive.members.get(member)?.uncompressedSize;
  if (size === undefined) throw invalidFile(path, `it lacks the array ${name}`);
  return NpyArray.open({ path, name, size, open: () => archive.chunks(member) });
}

export function npzNames(archive: Archive): string[] {
  return [...archive.members.keys()]
    .filter((name) => name.endsWith('.npy'))
    .map((name) => name.slice(0, -4));
}

interface Sparse {
  request: Request;
  shape: [number, number];
  data: NpyArray;
  has(name: string): boolean;
  numbers(name: string): Promise<LazyNumbers>;
}

async function compressed(sparse: Sparse, storage: 'csr' | 'csc'): Promise<Matrix> {
  const { request, shape, data, numbers } = sparse;
  const [indices, indptr] = [await numbers('indices'), await numbers('indptr')];
  return loadCompressed(request, { shape, storage, data: data.numbers(), indices, indptr });
}

async function coordinates({ request, shape, data, has, numbers }: Sparse): Promise<Matrix> {
  const load = async (name: string, length: number): Promise<Int32Array> => {
    const lazy = await numbers(name);
    if (lazy.length === length) return loadIndices(request.path, lazy);
    throw invalidFile(request.path, `${name} has ${lazy.length} entries, but needs ${length}`);
  };
  const { length } = data;
  const both = has('coords') ? await load('coords', 2 * length) : undefined;
  return fromCoordinates(request, shape, {
    rowIndices: both?.subarray(0, length) ?? (await load('row', length)),
    colIndices: both?.subarray(length) ?? (await load('col', length)),
    values: await loadValues(data.numbers()),
  });
}

/** data[d, j] lies in column j of the diagonal offsets[d]. */
async function diagonals({ request, shape, data, numbers }: Sparse): Promise<Matrix> {
  const offsets = await loadIndices(request.path, await numbers('offsets'));
  const stored = await data.matrix();
  if (stored.rows !== offsets.length) {
    throw invalidFile(
      request.path,
      `it has ${stored.rows} diagonals but ${offsets.length} offsets`,
    );
  }
  const entries = new EntryList(...shape, data.length);
  for (let j = 0; j < Math.min(stored.cols, shape[1]); j++) {
    for (const [d, offset] of offsets.entries()) {
      const [i, value] = [j - offset, stored.values[d * stored.cols + j]!];
      if (i >= 0 && i < shape[0] && value !== 0) entries.add(i, j, value);
    }
  }
  return entries.finish(request);
}

/** CSR whose entries are dense blocks. */
async function blocks({ request, shape, data, numbers }: Sparse): Promise<Matrix> {
  const { path } = request;
  const [count = 0, height = 0, width = 0] = data.shape;
  const indices = await loadIndices(path, await numbers('indices'));
  const inRange = indices.every((index) => index >= 0 && (index + 1) * width <= shape[1]);
  if (data.shape.length !== 3 || shape[0] % height !== 0 || indices.length !== count || !inRange) {
    throw invalidFile(path, 'its blocks do not fit its shape');
  }
  const offsets = await loadOffsets(path, await numbers('indptr'), shape[0] / height, count);
  const values = await loadValues(data.numbers());
  const entries = new EntryList(...shape, values.length);
  for (let i = 0; i < shape[0]; i++) {
    const blockRow = Math.floor(i / height);
    for (let b = Number(offsets[blockRow]); b < Number(offsets[blockRow + 1]); b++) {
      for (let j = 0; j < width; j++) {
        const value = values[(b * height + (i % height)) * width + j]!;
        if (value !== 0) entries.add(i, indices[b]! * width + j, value);
      }
    }
  }
  return entries.finish(request);
}

const LAYOUTS = new Map<string | undefined, (sparse: Sparse) => Promise<Matrix>>([
  ['csr', (sparse) => compressed(sparse, 'csr')],
  ['csc', (sparse) => compressed(sparse, 'csc')],
  ['coo', coordinates],
  ['dia', diagonals],
  ['bsr', blocks],
]);

export async function readNpz(archive: Archive, request: Request): Promise<Stored> {
  const { path, options } = request;
  const names = npzNames(archive);
  const has = (name: string): boolean => names.includes(name);
  const array = (name: string): Promise<NpyArray> => npzArray(archive, path, name);

  if (!has('format') || !has('shape')) {
    const matrices: string[] = [];
    for (const name of names) {
      const { shape, isNumeric } = await array(name);
      if (shape.length === 2 && isNumeric) matrices.push(name);
    }
    const choices = matrices.length > 0 ? matrices : names;
    const chosen = options.layer ?? (choices.length === 1 ? choices[0] : undefined);
    if (chosen === undefined || !has(chosen)) {
      throw invalidOption(
        `Choose an array of ${path}: \`layer\` ${alternatives(choices.map(show))}.`,
      );
    }
    request.notes.push(`the array ${show(chosen)}`);
    return { matrix: await (await array(chosen)).matrix(), format: 'NumPy .npz', takes: ['layer'] };
  }

  const [layout] = (await (await array('format')).texts()) ?? [];
  const assemble = LAYOUTS.get(layout);
  if (!assemble) throw unsupported(path, `its sparse format is ${show(layout)}. Save it as CSR`);
  const numbers = async (name: string): Promise<LazyNumbers> => (await array(name)).numbers();
  const data = await array('data');
  const sizes = await numbers('shape');
  if (sizes.length !== 2) throw invalidFile(path, `it has ${sizes.length} dimensions, but needs 2`);
  const shape = checkShape(path, [...(await loadDoubles(sizes))], data.numbers().length);
  const matrix = await assemble({ request, shape, data, has, numbers });
  const labels = async (name: string, size: number): Promise<string[] | undefined> => {
    const found = has(name) ? await array(name) : undefined;
    return found?.length === size ? found.texts() : undefined;
  };
  return {
    matrix: matrix.withNames({
      rowNames: await labels('row_names', matrix.rows),
      colNames: await labels('col_names', matrix.cols),
    }),
    format: `SciPy .npz (${layout})`,
  };
}

/** What scipy.sparse.load_npz opens. It ignores the two arrays of names. */
export async function* npzContent(given: Matrix): AsyncIterable<Uint8Array> {
  const matrix = given.storage === 'dense' ? await storedAs(given, 'csr') : given;
  const members: Record<string, Content> = {
    'format.npy': npyOfTexts([matrix.storage], []),
    'shape.npy': npyOfNumbers(BigInt64Array.of(BigInt(matrix.rows), BigInt(matrix.cols))),
    'data.npy': npyOfNumbers(matrix.values),
    'indices.npy': npyOfNumbers(matrix.indices!),
    'indptr.npy': npyOfNumbers(matrix.offsets!),
  };
  if (matrix.rowNames) members['row_names.npy'] = npyOfTexts(matrix.rowNames);
  if (matrix.colNames) members['col_names.npy'] = npyOfTexts(matrix.colNames);
  yield* zipped(members, true);
}
