import type { NativeValues } from '../addon/binding.js';
import { runNow } from '../addon/tasks.js';
import { checkOptions, type Given } from '../options/option.js';
import { type Annotations, checkedAnnotations, pickAnnotations } from './annotations.js';
import {
  type FloatArray,
  flattenRows,
  invalidMatrix,
  type NumberArray,
  type Precision,
  toIndices,
  toOffsets,
  toValues,
} from './arrays.js';
import { type Axis, type Key, keysOption, lookUp, lookUpAll } from './lookup.js';
import { refuseDetached, secure } from './memory.js';
import { originOf, withOrigin } from './origin.js';
import { compressedFields, denseFields, nameFields, tripletFields } from './specs.js';

export type Storage = 'dense' | 'csr' | 'csc';
/** Wherever a Matrix is expected, an array of rows will do. */
export type MatrixLike = Matrix | readonly NumberArray[];
export type MatrixNames = Given<typeof nameFields>;
export type DenseSpec = Given<typeof denseFields>;
export type CompressedSpec = Given<typeof compressedFields>;
export type TripletSpec = Given<typeof tripletFields>;

/** Extremes and sums cover the finite entries, zeros that are not stored included. */
export interface MatrixSummary {
  nonZeros: number;
  nans: number;
  infinities: number;
  sum: number;
  min: number;
  max: number;
  integers: boolean;
}

export type MatrixArrays = { values: FloatArray; offsets?: BigInt64Array; indices?: Int32Array };
export type MatrixParts = MatrixArrays &
  MatrixNames & { rows: number; cols: number; storage: Storage };

const selectFields = {
  rows: keysOption('The rows to keep.'),
  cols: keysOption('The columns to keep.'),
};

function ownNames(field: string, names: readonly string[] | undefined, size: number) {
  if (names && names.length !== size) {
    throw invalidMatrix(`${field} has ${names.length} names, but the matrix needs ${size}.`);
  }
  return names && (Object.isFrozen(names) ? names : Object.freeze([...names]));
}

/** The names and annotations, held to the shape. */
export function checkedLabels(parts: MatrixNames & { rows: number; cols: number }): MatrixNames {
  return {
    rowNames: ownNames('rowNames', parts.rowNames, parts.rows),
    colNames: ownNames('colNames', parts.colNames, parts.cols),
    rowAnnotations: checkedAnnotations('rowAnnotations', parts.rowAnnotations, parts.rows),
    colAnnotations: checkedAnnotations('colAnnotations', parts.colAnnotations, parts.cols),
  };
}

/** The arguments from which native code reads a matrix under this name. */
export function nativeMatrix(name: string, matrix: MatrixParts | undefined): NativeValues {
  if (!matrix) return {};
  const { rows, cols, storage, values, offsets, indices } = matrix;
  for (const array of [values, offsets, indices]) if (array) refuseDetached(name, array);
  const fields = Object.entries({ rows, cols, storage, values, offsets, indices });
  return Object.fromEntries(fields.map(([field, value]) => [`${name}.${field}`, value]));
}

/** The reverse of nativeMatrix, for every matrix among the values. */
export function matricesIn(values: NativeValues): [name: string, matrix: MatrixParts][] {
  const fields = ['rows', 'cols', 'storage', 'values', 'offsets', 'indices'];
  return Object.keys(values)
    .filter((key) => key.endsWith('.storage'))
    .map((key) => key.slice(0, -'.storage'.length))
    .map((name) => [
      name,
      Object.fromEntries(
        fields.map((field) => [field, values[`${name}.${field}`]]),
      ) as unknown as MatrixParts,
    ]);
}

/** From those of the stored values of its parts. */
export function summaryOf(parts: MatrixSummary[], hasUnstored: boolean): MatrixSummary {
  const total = (field: 'nonZeros' | 'nans' | 'infinities' | 'sum'): number =>
    parts.reduce((sum, part) => sum + part[field], 0);
  const min = parts.reduce((least, part) => Math.min(least, part.min), Infinity);
  const max = parts.reduce((most, part) => Math.max(most, part.max), -Infinity);
  const zero = hasUnstored || min > max ? [0] : [];
  return {
    nonZeros: total('nonZeros'),
    nans: total('nans'),
    infinities: total('infinities'),
    sum: total('sum'),
    min: Math.min(min, ...zero),
    max: Math.max(max, ...zero),
    integers: parts.every((part) => Boolean(part.integers)),
  };
}

/**
 * Samples by features, dense (row-major) or compressed by row or by column. In a compressed matrix
 * the indices rise within each row or column, and an entry that is not stored is 0.
 *
 * nonneg never writes to a Matrix's arrays. Neither must you while a fit is reading them.
 */
export class Matrix {
  readonly rows: number;
  readonly cols: number;
  readonly storage: Storage;
  readonly values: FloatArray;
  readonly offsets?: BigInt64Array;
  readonly indices?: Int32Array;
  readonly rowNames?: readonly string[];
  readonly colNames?: readonly string[];
  readonly rowAnnotations?: Annotations;
  readonly colAnnotations?: Annotations;

  /** @internal The arrays must be valid, canonical and safe to borrow. */
  constructor(parts: MatrixParts) {
    if (parts?.storage === undefined) {
      throw invalidMatrix('Make a Matrix with Matrix.from, .dense, .csr, .csc or .triplets.');
    }
    this.rows = parts.rows;
    this.cols = parts.cols;
    this.storage = parts.storage;
    this.values = parts.values;
    this.offsets = parts.offsets;
    this.indices = parts.indices;
    Object.assign(this, checkedLabels(parts));
  }

  /** A dense matrix from an array of rows. A Matrix is passed through. */
  static from(rows: MatrixLike, names?: MatrixNames): Matrix {
    if (rows instanceof Matrix) return names ? rows.withNames(names) : rows;
    const checked = checkOptions('Matrix.from', nameFields, names);
    return new Matrix({ ...flattenRows(rows), rows: rows.length, storage: 'dense', ...checked });
  }

  static dense(spec: DenseSpec): Matrix {
    const fields = checkOptions('Matrix.dense', denseFields, spec);
    const { rows, cols } = fields;
    const values = toValues('values', fields.values);
    if (values.length !== rows * cols) {
      throw invalidMatrix(
        `values has ${values.length} entries, but ${rows} × ${cols} needs ${rows * cols}.`,
      );
    }
    const checked = new Matrix({ ...fields, storage: 'dense', values });
    return new Matrix({ ...checked, ...secure({ values }, fields.memory) });
  }

  /** Indices may be unsorted, and values at a repeated index are summed. Either costs a copy. */
  static csr(spec: CompressedSpec): Matrix {
    return Matrix.#compressed('csr', spec);
  }

  /** As `csr`, by column. */
  static csc(spec: CompressedSpec): Matrix {
    return Matrix.#compressed('csc', spec);
  }

  /** A CSR matrix from entries in any order. Values at a repeated place are summed. */
  static triplets(spec: TripletSpec): Matrix {
    const fields = checkOptions('Matrix.triplets', tripletFields, spec);
    const { rows, cols } = fields;
    const values = toValues('values', fields.values);
    const rowIndices = toIndices('rowIndices', fields.rowIndices, rows);
    const colIndices = toIndices('colIndices', fields.colIndices, cols);
    if (rowIndices.length !== values.length || colIndices.length !== values.length) {
      throw invalidMatrix(
        `rowIndices, colIndices and values have ${rowIndices.length}, ${colIndices.length} and ` +
          `${values.length} entries, but must be equally long.`,
      );
    }
    const arrays = runNow<MatrixArrays>('compressTriplets', {
      rows,
      cols,
      rowIndices,
      colIndices,
      values,
    });
    return new Matrix({ ...fields, storage: 'csr', ...arrays });
  }

  static #compressed(storage: 'csr' | 'csc', spec: CompressedSpec): Matrix {
    const fields = checkOptions(`Matrix.${storage}`, compressedFields, spec);
    const values = toValues('values', fields.values);
    const indices = toIndices(
      'indices',
      fields.indices,
      storage === 'csr' ? fields.cols : fields.rows,
    );
    if (indices.length !== values.length) {
      throw invalidMatrix(
        `indices has ${indices.length} entries, but values has ${values.length}.`,
      );
    }
    const arrays = { values, indices, offsets: toOffsets(fields.offsets, values.length) };
    // Checked before any transfer, so that a refusal leaves the caller's arrays whole.
    const checked = new Matrix({ ...fields, storage, ...arrays });
    const sorted = runNow<Partial<MatrixArrays>>('canonicalise', nativeMatrix('data', checked));
    return new Matrix({ ...checked, ...(sorted.values ? sorted : secure(arrays, fields.memory)) });
  }

  get precision(): Precision {
    return this.values.BYTES_PER_ELEMENT === 4 ? 'float32' : 'float64';
  }

  get(row: Key, column: Key): number {
    const i = lookUp(rowAxis(this), row);
    const j = lookUp(columnAxis(this), column);
    const { offsets, indices, values } = this;
    if (!offsets || !indices) return values[i * this.cols + j]!;
    const [line, wanted] = this.storage === 'csr' ? [i, j] : [j, i];
    let low = Number(offsets[line]);
    let high = Number(offsets[line + 1]);
    while (low < high) {
      const middle = Math.floor((low + high) / 2);
      if (indices[middle] === wanted) return values[middle]!;
      if (indices[middle]! < wanted) low = middle + 1;
      else high = middle;
    }
    return 0;
  }

  /** A dense copy of one row. */
  row(key: Key): Float64Array {
    const i = lookUp(rowAxis(this), key);
    const { cols, values } = this;
    if (this.storage === 'dense')
      return Float64Array.from(values.subarray(i * cols, (i + 1) * cols));
    return Float64Array.from({ length: cols }, (_, j) => this.get(i, j));
  }

  toArray(): number[][] {
    const dense = this.toStorage('dense');
    return Array.from({ length: this.rows }, (_, i) => Array.from(dense.row(i)));
  }

  /** The same matrix, if it already has that storage. */
  toStorage(storage: Storage): Matrix {
    if (storage === this.storage) return this;
    if (!['dense', 'csr', 'csc'].includes(storage)) {
      throw invalidMatrix(`The storage must be 'dense', 'csr' or 'csc', not '${storage}'.`);
    }
    const arrays = runNow<MatrixArrays>('convertStorage', {
      ...nativeMatrix('data', this),
      to: storage,
    });
    return new Matrix({ ...this, offsets: undefined, indices: undefined, storage, ...arrays });
  }

  /** A compressed matrix shares its arrays with its transpose. A dense one is copied. */
  transpose(): Matrix {
    const turned = turnedLabels(this);
    if (this.storage !== 'dense') {
      return new Matrix({ ...this, ...turned, storage: this.storage === 'csr' ? 'csc' : 'csr' });
    }
    const arrays = runNow<MatrixArrays>('transposeDense', nativeMatrix('data', this));
    return new Matrix({ ...turned, storage: 'dense', ...arrays });
  }

  /** A copy of some rows and columns, in the order given. */
  select(keys: Given<typeof selectFields>): Matrix {
    const { rows, cols } = checkOptions('select', selectFields, keys);
    const rowIndices = lookUpAll(rowAxis(this), rows);
    const colIndices = lookUpAll(columnAxis(this), cols);
    const arrays = runNow<MatrixArrays>('selectEntries', {
      ...nativeMatrix('data', this),
      rowIndices,
      colIndices,
    });
    const selection = new Matrix({
      rows: rowIndices.length,
      cols: colIndices.length,
      storage: this.storage,
      rowNames: pickNames(this.rowNames, rowIndices),
      colNames: pickNames(this.colNames, colIndices),
      rowAnnotations: pickAnnotations(this.rowAnnotations, rowIndices),
      colAnnotations: pickAnnotations(this.colAnnotations, colIndices),
      ...arrays,
    });
    return withOrigin(selection, originOf(this));
  }

  /** Shares the arrays. Names and annotations that are not given stay as they are. */
  withNames(names: MatrixNames): Matrix {
    return new Matrix({ ...this, ...checkOptions('withNames', nameFields, names) });
  }

  summary(): MatrixSummary {
    const stored = runNow<MatrixSummary>('summariseValues', nativeMatrix('data', this));
    return summaryOf([stored], this.values.length < this.rows * this.cols);
  }
}

export function rowAxis(matrix: Pick<Matrix, 'rows' | 'rowNames'>): Axis {
  return { noun: 'row', size: matrix.rows, names: matrix.rowNames };
}

export function columnAxis(matrix: Pick<Matrix, 'cols' | 'colNames'>): Axis {
  return { noun: 'column', size: matrix.cols, names: matrix.colNames };
}

export function pickNames(
  names: readonly string[] | undefined,
  indices: ArrayLike<number>,
): string[] | undefined {
  return names && Array.from(indices, (index) => names[index] ?? '');
}

/** The shape, names and annotations of the transpose. */
export function turnedLabels(matrix: Matrix): MatrixNames & { rows: number; cols: number } {
  return {
    rows: matrix.cols,
    cols: matrix.rows,
    rowNames: matrix.colNames,
    colNames: matrix.rowNames,
    rowAnnotations: matrix.colAnnotations,
    colAnnotations: matrix.rowAnnotations,
  };
}
