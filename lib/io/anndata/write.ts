import { chmod, copyFile, stat } from 'node:fs/promises';
import { NonnegError } from '../../errors.js';
import type { Annotation, Annotations } from '../../matrix/annotations.js';
import { BackedMatrix, type Data } from '../../matrix/backed.js';
import { storedAs } from '../../matrix/background.js';
import type { Matrix } from '../../matrix/matrix.js';
import { forEachBlock } from '../../matrix/passes.js';
import type { Target } from '../numbers.js';
import { Hdf5Thread } from '../tree/hdf5-thread.js';
import type { Attribute } from '../tree/hdf5-worker.js';
import { sizeOf } from '../tree/tree.js';

// Writes AnnData's encodings of version 0.8 and later.

const BLOCK_ENTRIES = 2 ** 21;

/** A fit, in the shape of the file that it goes into. */
export interface Results {
  /** Names obsm/X_<key>, varm/<key>_components and uns/<key>. */
  key: string;
  /** Samples by components. */
  weights: Matrix;
  /** Features by components, for each of the groups 'varm' and 'raw/varm' that gets them. */
  loadings: Record<string, Matrix>;
  settings: Record<string, string | number | boolean>;
}

function encoding(type: string, version = '0.1.0'): Record<string, Attribute> {
  return { 'encoding-type': type, 'encoding-version': version };
}

function spelt(value: Annotation): string {
  // HDF5 ends a string at a zero byte.
  if (typeof value !== 'boolean') return `${value}`.replaceAll('\0', '\ufffd');
  return value ? 'True' : 'False';
}

class Writer {
  readonly #thread: Hdf5Thread;

  constructor(thread: Hdf5Thread) {
    this.#thread = thread;
  }

  async annData(matrix: Data): Promise<void> {
    await this.#thread.call('putGroup', '', encoding('anndata'));
    await (matrix instanceof BackedMatrix ? this.#blocks('X', matrix) : this.#matrix('X', matrix));
    await this.#frame('obs', matrix.rows, matrix.rowNames, matrix.rowAnnotations);
    await this.#frame('var', matrix.cols, matrix.colNames, matrix.colAnnotations);
    for (const path of ['layers', 'obsm', 'varm', 'obsp', 'varp', 'uns']) await this.#dict(path);
  }

  /** Returns the key, with a number added if an earlier fit has it. */
  async results({ key: wanted, weights, loadings, settings }: Results): Promise<string> {
    const groups = Object.keys(loadings);
    const paths = (key: string) => [
      `obsm/X_${key}`,
      `uns/${key}`,
      ...groups.map((group) => `${group}/${key}_components`),
    ];
    const isTaken = async (key: string): Promise<boolean> =>
      (await Promise.all(paths(key).map((path) => this.#thread.call('node', path)))).some(Boolean);
    let key = wanted;
    for (let number = 2; await isTaken(key); number++) key = `${wanted}_${number}`;

    for (const path of ['obsm', 'uns', `uns/${key}`, ...groups]) await this.#dict(path);
    await this.#matrix(`obsm/X_${key}`, weights);
    for (const group of groups) await this.#matrix(`${group}/${key}_components`, loadings[group]!);
    for (const [name, value] of Object.entries(settings)) {
      const path = `uns/${key}/${name}`;
      const number = Number(value);
      const data = Number.isSafeInteger(number)
        ? BigInt64Array.of(BigInt(number))
        : Float64Array.of(number);
      await (typeof value === 'string'
        ? this.#thread.call('putArray', path, spelt(value), encoding('string', '0.2.0'))
        : this.#thread.call('putArray', path, data, encoding('numeric-scalar', '0.2.0'), []));
    }
    return key;
  }

  async #dict(path: string, attributes = encoding('dict')): Promise<void> {
    if (await this.#thread.call('node', path)) return;
    await this.#thread.call('putGroup', path, attributes);
  }

  /** A large array goes in blocks, since the library copies what it is given into its own memory. */
  async #numbers(path: string, values: Target | BigInt64Array, shape = [values.length]) {
    const attributes = encoding('array', '0.2.0');
    if (values.length <= BLOCK_ENTRIES) {
      return this.#thread.call('putArray', path, values.slice(), attributes, shape);
    }
    await this.#thread.call('reserveArray', path, values.slice(0, 0), attributes, shape);
    const width = sizeOf(shape.slice(1));
    const step = Math.ceil(BLOCK_ENTRIES / width);
    for (let row = 0; row * width < values.length; row += step) {
      const block = values.slice(row * width, (row + step) * width);
      await this.#thread.call('putRows', path, block, row, block.length / width);
    }
  }

  #texts(path: string, texts: readonly Annotation[]): Promise<void> {
    return this.#thread.call('putArray', path, texts.map(spelt), encoding('string-array', '0.2.0'));
  }

  async #matrix(path: string, { rows, cols, storage, values, indices, offsets }: Matrix) {
    if (!indices || !offsets) return this.#numbers(path, values, [rows, cols]);
    await this.#compressed(path, storage, rows, cols, offsets);
    await this.#numbers(`${path}/data`, values);
    await this.#numbers(`${path}/indices`, indices);
  }

  async #compressed(
    path: string,
    storage: string,
    rows: number,
    cols: number,
    offsets: BigInt64Array,
  ) {
    const shape = BigInt64Array.of(BigInt(rows), BigInt(cols));
    await this.#dict(path, { ...encoding(`${storage}_matrix`), shape });
    // SciPy widens the indices to match 64-bit offsets, which doubles their memory.
    const narrow = offsets.at(-1)! < 2 ** 31;
    await this.#numbers(`${path}/indptr`, narrow ? Int32Array.from(offsets, Number) : offsets);
  }

  /** As CSR, whose arrays grow block by block. */
  async #blocks(path: string, data: BackedMatrix): Promise<void> {
    const { rows, cols } = data;
    const Values = data.precision === 'float32' ? Float32Array : Float64Array;
    const shape = BigInt64Array.of(BigInt(rows), BigInt(cols));
    await this.#dict(path, { ...encoding('csr_matrix'), shape });
    await this.#thread.call('openList', `${path}/data`, new Values(0), encoding('array', '0.2.0'));
    await this.#thread.call(
      'openList',
      `${path}/indices`,
      new Int32Array(0),
      encoding('array', '0.2.0'),
    );
    const offsets = new BigInt64Array(rows + 1);
    await forEachBlock(data, {}, async ({ first, matrix: block }) => {
      const matrix = await storedAs(block, 'csr');
      if (matrix.values.BYTES_PER_ELEMENT > Values.BYTES_PER_ELEMENT) {
        throw new NonnegError(
          'INVALID_DATA',
          'The data has integers beyond 2^24, which cannot be written `backed`.',
        );
      }
      offsets.set(
        matrix.offsets!.map((offset) => offset + offsets[first]!),
        first,
      );
      for (let at = 0; at < matrix.values.length; at += BLOCK_ENTRIES) {
        const end = at + BLOCK_ENTRIES;
        await this.#thread.call(
          'append',
          `${path}/data`,
          new Values(matrix.values.subarray(at, end)),
        );
        await this.#thread.call('append', `${path}/indices`, matrix.indices!.slice(at, end));
      }
    });
    await this.#compressed(path, 'csr', rows, cols, offsets);
  }

  async #column(path: string, column: readonly Annotation[]): Promise<void> {
    if (column.every(Number.isSafeInteger)) {
      return this.#numbers(path, BigInt64Array.from(column as number[], BigInt));
    }
    if (column.every((value) => value === null || typeof value === 'number')) {
      return this.#numbers(
        path,
        Float64Array.from(column, (value) => value ?? Number.NaN),
      );
    }
    const categories = [...new Set(column.filter((value) => value !== null).map(spelt))].sort();
    const codeOf = new Map(categories.map((category, code) => [category, code]));
    const codes = Int32Array.from(column, (value) =>
      value === null ? -1 : codeOf.get(spelt(value))!,
    );
    const attributes = { ...encoding('categorical', '0.2.0'), ordered: Int8Array.of(0) };
    await this.#thread.call('putGroup', path, attributes);
    await this.#numbers(`${path}/codes`, codes);
    await this.#texts(`${path}/categories`, categories);
  }

  async #frame(
    path: string,
    size: number,
    names?: readonly string[],
    annotations: Annotations = {},
  ) {
    const taken = new Set(['_index', '', '.']);
    const columns = Object.entries(annotations).map(([name, column]) => {
      // A slash would start a group.
      let key = spelt(name).replaceAll('/', '_');
      while (taken.has(key)) key += '_';
      taken.add(key);
      return { key, column };
    });
    await this.#thread.call('putGroup', path, {
      ...encoding('dataframe', '0.2.0'),
      _index: '_index',
      'column-order': columns.length > 0 ? columns.map(({ key }) => key) : new Float64Array(0),
    });
    await this.#texts(`${path}/_index`, names ?? Array.from({ length: size }, (_, i) => i));
    for (const { key, column } of columns) await this.#column(`${path}/${key}`, column);
  }
}

/**
 * Writes `file`, which messages call `path`, from a matrix or as a copy of the .h5ad file at a path.
 * Returns the key under which the results went.
 */
export async function writeH5ad(
  file: string,
  path: string,
  base: Data | string,
  results?: Results,
): Promise<string | undefined> {
  if (typeof base === 'string') {
    // The copy would inherit a read-only input's mode.
    const { mode } = await stat(file);
    await copyFile(base, file);
    await chmod(file, mode);
  }
  const thread = new Hdf5Thread(file, path, typeof base === 'string' ? 'a' : 'w');
  try {
    await thread.opened;
    const writer = new Writer(thread);
    if (typeof base !== 'string') await writer.annData(base);
    return results && (await writer.results(results));
  } finally {
    await thread.close();
  }
}
