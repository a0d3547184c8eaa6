import { readFileSync } from 'node:fs';
import { parentPort, workerData } from 'node:worker_threads';
import {
  CompressionType,
  compressionRegistry,
  DataType,
  tableFromIPC,
  type Vector,
} from 'apache-arrow';
import { decompress as unzstd } from 'fzstd';
import { decompress as unlz4 } from 'lz4js';
import { availableMemory } from '../addon/resources.js';
import type { Annotation } from '../matrix/annotations.js';
import type { FloatArray } from '../matrix/arrays.js';
import { MAX_INFLATION } from './limits.js';
import { isCount } from './numbers.js';

// Decodes an Arrow file into plain columns. The library believes every length in a file, so it runs
// here, where a damaged one can exhaust only this thread's heap.

export interface Column {
  name: string;
  /** Numbers are float32 if they were, or if they are counts. */
  cells: FloatArray | Annotation[];
}

export interface Decoded {
  columns: Column[];
  /** The name of the column that pandas says was its index. */
  index: unknown;
}

// pandas and R compress Feather by default. The copies are aligned, as the library needs.
compressionRegistry.set(CompressionType.LZ4_FRAME, {
  decode: (bytes) => new Uint8Array(unlz4(bytes)),
});
compressionRegistry.set(CompressionType.ZSTD, { decode: (bytes) => new Uint8Array(unzstd(bytes)) });

function numbersOf(vector: Vector): FloatArray {
  const { type } = vector;
  const scale = DataType.isDecimal(type) ? 10 ** type.scale : undefined;
  const numbers = new Float64Array(vector.length);
  let i = 0;
  for (const cell of vector) {
    if (cell === undefined) throw new Error('a column is shorter than its table');
    numbers[i++] =
      cell === null ? Number.NaN : scale ? Number(cell.toString()) / scale : Number(cell);
  }
  const wasNarrow = DataType.isFloat(type) && type.ArrayType !== Float64Array;
  const narrow = wasNarrow || numbers.every((value) => isCount(value) || Number.isNaN(value));
  return narrow ? new Float32Array(numbers) : numbers;
}

function cellsOf(vector: Vector): Column['cells'] {
  const { type } = vector;
  if (DataType.isInt(type) || DataType.isFloat(type) || DataType.isDecimal(type))
    return numbersOf(vector);
  return Array.from(vector, (cell) =>
    cell === null || typeof cell === 'boolean' ? cell : String(cell),
  );
}

const bytes = readFileSync(workerData as string);
const isMark = (part: Buffer): boolean => part.toString('latin1') === 'ARROW1';
if (isMark(bytes.subarray(0, 6)) && !isMark(bytes.subarray(-6))) {
  throw new Error('it lacks its footer, so it seems truncated');
}
const table = tableFromIPC(bytes);
const entries = table.numRows * table.numCols;
if (entries > bytes.length * MAX_INFLATION || entries * 16 > availableMemory()) {
  throw new Error(`it claims ${entries} entries, more than it or this machine can hold`);
}
const columns = table.schema.fields.map(({ name }, j) => ({
  name,
  cells: cellsOf(table.getChildAt(j)!),
}));
const index = JSON.parse(table.schema.metadata.get('pandas') ?? '{}').index_columns?.[0];
const buffers = columns.flatMap(({ cells }) =>
  Array.isArray(cells) ? [] : [cells.buffer as ArrayBuffer],
);
parentPort?.postMessage({ columns, index } satisfies Decoded, buffers);
