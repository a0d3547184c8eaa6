import { buffer } from 'node:stream/consumers';
import { setImmediate as nextTurn } from 'node:timers/promises';
import {
  CompressionType,
  compressionRegistry,
  DataType,
  type Table,
  tableFromIPC,
  type Vector,
} from 'apache-arrow';
import { decompress as unzstd } from 'fzstd';
import { decompress as unlz4 } from 'lz4js';
import { NonnegError, printable, show } from '../errors.js';
import type { Annotation } from '../matrix/annotations.js';
import type { FloatArray } from '../matrix/arrays.js';
import { Matrix } from '../matrix/matrix.js';
import { allocate } from '../matrix/memory.js';
import { invalidFile, truncatedFile } from './files.js';
import { checkRoom } from './limits.js';
import { isCount } from './numbers.js';
import type { Request, Stored } from './reader.js';
import type { Source } from './source.js';
import { annotationIndices, isIdentifier } from './table/columns.js';
import { isLongForm, LongForm } from './table/long-form.js';

// Arrow IPC, as a file (Feather 2) or a stream: a table whose numeric columns are the matrix.

const FILE_MARK = 'ARROW1';

interface Column {
  name: string;
  vector: Vector;
}

/** pandas and R compress Feather by default, and Arrow's library brings no codecs. */
function registerCodecs(): void {
  const codecs = [
    [CompressionType.LZ4_FRAME, unlz4],
    [CompressionType.ZSTD, unzstd],
  ] as const;
  for (const [type, decompress] of codecs) {
    if (compressionRegistry.get(type)) continue;
    // The copy is aligned, as the library needs.
    compressionRegistry.set(type, { decode: (bytes) => new Uint8Array(decompress(bytes)) });
  }
}

function isNumeric({ vector: { type } }: Column): boolean {
  return DataType.isInt(type) || DataType.isFloat(type) || DataType.isDecimal(type);
}

function numberAt(vector: Vector, i: number): number {
  const value = vector.get(i);
  if (value === null) return Number.NaN;
  const { type } = vector;
  return DataType.isDecimal(type) ? Number(value.toString()) / 10 ** type.scale : Number(value);
}

function cellsOf({ vector }: Column): Annotation[] {
  return Array.from(vector, (cell): Annotation => {
    if (typeof cell === 'bigint' && Number.isSafeInteger(Number(cell))) return Number(cell);
    if (cell === null || Number.isNaN(cell)) return null;
    return ['number', 'boolean'].includes(typeof cell) ? cell : String(cell);
  });
}

async function numbersOf(path: string, columns: Column[], rows: number): Promise<Matrix> {
  const cols = columns.length;
  checkRoom(path, 'it', rows * cols, 12);
  const values = allocate(Float64Array, rows * cols);
  let narrow = true;
  for (const [j, { vector }] of columns.entries()) {
    const isSingle = DataType.isFloat(vector.type) && vector.type.ArrayType !== Float64Array;
    for (let i = 0; i < rows; i++) {
      const value = numberAt(vector, i);
      values[i * cols + j] = value;
      if (!isSingle && !isCount(value) && !Number.isNaN(value)) narrow = false;
    }
    await nextTurn();
  }
  const result: FloatArray = narrow ? allocate(Float32Array, values.length) : values;
  if (narrow) result.set(values);
  const colNames = columns.map(({ name }) => name);
  return new Matrix({ rows, cols, storage: 'dense', values: result, colNames });
}

/** The column that pandas says was its index. */
function pandasIndex(table: Table): unknown {
  return JSON.parse(table.schema.metadata.get('pandas') ?? '{}').index_columns?.[0];
}

async function fromTable(table: Table, request: Request): Promise<Omit<Stored, 'format'>> {
  const { path, options, notes } = request;
  const all = table.schema.fields.map(({ name }, j) => ({ name, vector: table.getChildAt(j)! }));
  const header = all.map(({ name }) => name);
  const repeats = (): boolean =>
    all.slice(0, 2).some((column) => new Set(cellsOf(column)).size < 0.9 * table.numRows);
  if (isLongForm(request, header, all.map(isNumeric), repeats)) {
    const long = new LongForm(request, header);
    const [rows, cols] = [cellsOf(all[0]!), cellsOf(all[1]!)];
    for (const [i, row] of rows.entries())
      long.add(`${row}`, `${cols[i]}`, numberAt(all[2]!.vector, i));
    return long.finish();
  }

  const [first] = all;
  const firstNames =
    options.nameColumn ?? (first && (!isNumeric(first) || isIdentifier(first.name)));
  const index = pandasIndex(table);
  const names = all.find(({ name }) => name === index) ?? (firstNames ? first : undefined);
  const aside = annotationIndices(request, header);
  const numeric = all.filter(
    (column, j) => column !== names && isNumeric(column) && !aside.includes(j),
  );
  const others = all.filter((column) => column !== names && !numeric.includes(column));
  if (numeric.length === 0) throw invalidFile(path, 'none of its columns holds numbers');
  if (others.length > 0)
    notes.push(`kept as annotations: ${others.map(({ name }) => show(name)).join(', ')}`);
  const matrix = (await numbersOf(path, numeric, table.numRows)).withNames({
    rowNames: names && cellsOf(names).map((cell) => `${cell ?? ''}`),
    rowAnnotations: Object.fromEntries(others.map((column) => [column.name, cellsOf(column)])),
  });
  return { matrix };
}

export async function readArrow(source: Source, request: Request): Promise<Stored> {
  const { path } = request;
  if (source.seekable) checkRoom(path, 'it', source.maxBytes, 2);
  const bytes = await buffer(source.chunks);
  const isMark = (part: Buffer): boolean => part.toString('latin1') === FILE_MARK;
  if (isMark(bytes.subarray(0, 6)) && !isMark(bytes.subarray(-6))) {
    throw truncatedFile(path, 'it lacks the footer of an Arrow file');
  }
  registerCodecs();
  try {
    const stored = await fromTable(tableFromIPC(bytes), request);
    return { ...stored, format: 'Arrow IPC', takes: ['layout', 'nameColumn', 'annotationColumns'] };
  } catch (error) {
    if (error instanceof NonnegError) throw error;
    throw invalidFile(path, `it is not valid Arrow IPC (${printable((error as Error).message)})`);
  }
}
