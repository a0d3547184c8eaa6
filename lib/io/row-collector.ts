import { setImmediate as nextTurn } from 'node:timers/promises';
import type { FloatArray } from '../matrix/arrays.js';
import { Matrix } from '../matrix/matrix.js';
import { allocate } from '../matrix/memory.js';
import { checkRoom } from './limits.js';
import { isCount } from './numbers.js';

const BLOCK_ENTRIES = 2 ** 18;
/** A larger matrix is sparse if under a quarter of it is non-zero. */
const ALWAYS_DENSE_ENTRIES = 2 ** 24;

/** The non-zeros of some whole rows. */
interface Block {
  indices: Int32Array;
  values: FloatArray;
  ends: number[];
}

/** Builds a matrix from dense rows whose number is not known. Zeros take no room meanwhile. */
export class RowCollector {
  rows = 0;
  readonly #path: string;
  readonly #cols: number;
  readonly #blocks: Block[] = [];
  readonly #indices: Int32Array;
  readonly #values: Float64Array;
  #ends: number[] = [];
  #stored = 0;
  #narrow = true;

  constructor(path: string, cols: number) {
    this.#path = path;
    this.#cols = cols;
    this.#indices = new Int32Array(BLOCK_ENTRIES + cols);
    this.#values = new Float64Array(BLOCK_ENTRIES + cols);
  }

  /** The result is float32 if every row is a Float32Array or holds counts. */
  add(row: FloatArray): void {
    const exact = row instanceof Float32Array;
    let end = this.#ends.at(-1) ?? 0;
    for (let j = 0; j < this.#cols; j++) {
      const value = row[j]!;
      if (value === 0) continue;
      if (!exact && !isCount(value) && !Number.isNaN(value)) this.#narrow = false;
      this.#indices[end] = j;
      this.#values[end++] = value;
    }
    this.#ends.push(end);
    this.rows++;
    if (end >= BLOCK_ENTRIES) this.#closeBlock();
  }

  async finish(): Promise<Matrix> {
    this.#closeBlock();
    const [rows, cols, stored] = [this.rows, this.#cols, this.#stored];
    const dense = rows * cols <= Math.max(ALWAYS_DENSE_ENTRIES, 4 * stored);
    const Type = this.#narrow ? Float32Array : Float64Array;
    const values = allocate<FloatArray>(Type, dense ? rows * cols : stored);
    const indices = dense ? undefined : allocate(Int32Array, stored);
    const offsets = dense ? undefined : allocate(BigInt64Array, rows + 1);
    let [row, position] = [0, 0];
    for (let block = this.#blocks.shift(); block; block = this.#blocks.shift()) {
      if (indices && offsets) {
        indices.set(block.indices, position);
        values.set(block.values, position);
        for (const end of block.ends) offsets[++row] = BigInt(position + end);
        position += block.values.length;
      } else {
        let p = 0;
        for (const end of block.ends) {
          for (; p < end; p++) values[row * cols + block.indices[p]!] = block.values[p]!;
          row++;
        }
      }
      await nextTurn();
    }
    return new Matrix({ rows, cols, storage: dense ? 'dense' : 'csr', values, indices, offsets });
  }

  #closeBlock(): void {
    const length = this.#ends.at(-1) ?? 0;
    this.#stored += length;
    checkRoom(this.#path, 'it', this.#stored, 16);
    const values = this.#values.subarray(0, length);
    this.#blocks.push({
      indices: this.#indices.slice(0, length),
      values: this.#narrow ? new Float32Array(values) : values.slice(),
      ends: this.#ends,
    });
    this.#ends = [];
  }
}
