import type { NativeArray } from '../../addon/binding.js';
import type { FloatArray } from '../../matrix/arrays.js';
import type { Span } from '../../matrix/backed.js';
import { type ArrayType, allocate } from '../../matrix/memory.js';
import { type LazyNumbers, loadValues, type NumberType } from '../numbers.js';
import { loadIndices } from '../sparse.js';
import { numbersOf, requireNode, type Tree } from './tree.js';

/**
 * Arrays that block after block is read into. The garbage collector does not count shared memory, so
 * fresh ones would pile up, above all in a thread that decodes HDF5.
 */
export class Staging {
  readonly #arrays = new Map<unknown, NativeArray>();

  readonly take = <T extends NativeArray>(Type: ArrayType<T>, length: number): T => {
    let array = this.#arrays.get(Type);
    if (!array || array.length < length) {
      array = allocate(Type, Math.ceil(1.1 * length));
      this.#arrays.set(Type, array);
    }
    return array.subarray(0, length) as T;
  };

  offsets(length: number): BigInt64Array {
    return this.take<BigInt64Array>(BigInt64Array, length);
  }

  values(numbers: LazyNumbers): Promise<FloatArray> {
    return loadValues(numbers, this.take);
  }
}

/** The lines of a compressed matrix, any run of them at a time. */
export interface RowReader {
  type: NumberType;
  entriesBefore(line: number): number;
  read(span: Span, staging: Staging): Promise<{ indices: Int32Array; values: FloatArray }>;
}

/** Of the compressed matrix in a group, whose offsets have been checked. */
export async function sliceReader(
  tree: Tree,
  group: string,
  offsets: BigInt64Array,
): Promise<RowReader> {
  const data = await requireNode(tree, `${group}/data`);
  const indices = await requireNode(tree, `${group}/indices`);
  const entriesBefore = (line: number): number => Number(offsets[line]);
  return {
    type: numbersOf(tree, data).type,
    entriesBefore,
    async read({ first, end }, staging) {
      const [start, count] = [entriesBefore(first), entriesBefore(end) - entriesBefore(first)];
      return {
        indices: await loadIndices(tree.path, numbersOf(tree, indices, start, count), staging.take),
        values: await staging.values(numbersOf(tree, data, start, count)),
      };
    },
  };
}
