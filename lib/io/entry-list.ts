import type { FloatArray } from '../matrix/arrays.js';
import type { Matrix } from '../matrix/matrix.js';
import { allocate } from '../matrix/memory.js';
import { isCount } from './numbers.js';
import type { Request } from './reader.js';
import { offsetsFromCounts, settle } from './sparse.js';

/**
 * One index of each entry. While they never fall, their counts say it all, and `indices` stays
 * untouched and so takes no memory. Most files are sorted along one axis.
 */
class Axis {
  readonly counts: Float64Array;
  readonly indices: Int32Array;
  sorted = true;
  #last = 0;

  constructor(size: number, capacity: number) {
    this.counts = allocate(Float64Array, size);
    this.indices = allocate(Int32Array, capacity);
  }

  add(position: number, index: number): void {
    if (this.sorted && index < this.#last) this.spellOut();
    if (this.sorted) this.#last = index;
    else this.indices[position] = index;
    this.counts[index]!++;
  }

  spellOut(): void {
    if (!this.sorted) return;
    this.sorted = false;
    for (let index = 0, position = 0; index <= this.#last; index++) {
      const count = this.counts[index] ?? 0;
      if (count > 0) this.indices.fill(index, position, position + count);
      position += count;
    }
  }
}

/** Values that are float32 until one is not a count. */
export class GrowingPrecision {
  values: FloatArray;
  #narrow = true;
  #used = 0;

  constructor(capacity: number) {
    this.values = allocate(Float32Array, capacity);
  }

  set(position: number, value: number): void {
    if (this.#narrow) {
      if (isCount(value) || Number.isNaN(value)) this.#used = Math.max(this.#used, position + 1);
      else this.#widen();
    }
    this.values[position] = value;
  }

  #widen(): void {
    const wide = allocate(Float64Array, this.values.length);
    wide.set(this.values.subarray(0, this.#used));
    this.values = wide;
    this.#narrow = false;
  }
}

/** Builds a sparse matrix from entries in any order, at most `capacity` of them and all in range. */
export class EntryList {
  readonly #rows: Axis;
  readonly #cols: Axis;
  readonly #values: GrowingPrecision;
  #stored = 0;

  constructor(rows: number, cols: number, capacity: number) {
    this.#rows = new Axis(rows, capacity);
    this.#cols = new Axis(cols, capacity);
    this.#values = new GrowingPrecision(capacity);
  }

  add(row: number, column: number, value: number): void {
    const position = this.#stored++;
    this.#rows.add(position, row);
    this.#cols.add(position, column);
    this.#values.set(position, value);
  }

  /** CSC if the entries came sorted by column only, else CSR. */
  finish(request: Request): Promise<Matrix> {
    const byColumn = this.#cols.sorted && !this.#rows.sorted;
    const [major, minor] = byColumn ? [this.#cols, this.#rows] : [this.#rows, this.#cols];
    minor.spellOut();
    return settle(
      request,
      {
        rows: this.#rows.counts.length,
        cols: this.#cols.counts.length,
        storage: byColumn ? 'csc' : 'csr',
        offsets: offsetsFromCounts(major.counts),
        indices: minor.indices.subarray(0, this.#stored),
        values: this.#values.values.subarray(0, this.#stored),
      },
      major.sorted ? undefined : major.indices.subarray(0, this.#stored),
    );
  }
}
