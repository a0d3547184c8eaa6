import { once } from 'node:events';
import { stat } from 'node:fs/promises';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { printable, show } from '../errors.js';
import type { Annotation } from '../matrix/annotations.js';
import type { FloatArray } from '../matrix/arrays.js';
import { Matrix } from '../matrix/matrix.js';
import { allocate } from '../matrix/memory.js';
import type { Column, Decoded } from './arrow-worker.js';
import { invalidFile, unsupported } from './files.js';
import type { Request, Stored } from './reader.js';
import { annotationIndices, isIdentifier } from './table/columns.js';
import { isLongForm, LongForm } from './table/long-form.js';
import { startWorker } from './worker.js';

// Arrow IPC, as a file (Feather 2) or a stream: a table whose numeric columns are the matrix.

const MAX_FILE_BYTES = 2 ** 31 - 1;
/** The decoder's heap, which holds the text columns, may be this many times the file. */
const HEAP_PER_BYTE = 200;
const LEAST_HEAP_MEGABYTES = 48;

async function decode(file: string, path: string): Promise<Decoded> {
  const { size } = await stat(file);
  if (size > MAX_FILE_BYTES)
    throw unsupported(path, 'it is an Arrow file of over 2 GiB. Save it as .npy or .h5ad');
  const maxOldGenerationSizeMb = Math.ceil(LEAST_HEAP_MEGABYTES + (HEAP_PER_BYTE * size) / 2 ** 20);
  const worker = startWorker('arrow-worker.js', {
    workerData: file,
    resourceLimits: { maxOldGenerationSizeMb },
  });
  try {
    return (await once(worker, 'message'))[0];
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    const cause = code === 'ERR_WORKER_OUT_OF_MEMORY' ? 'it claims more than it can hold' : message;
    throw invalidFile(path, `it is not valid Arrow IPC (${printable(String(cause))})`);
  }
}

function isNumeric({ cells }: Column): boolean {
  return !Array.isArray(cells);
}

function annotationOf({ cells }: Column): Annotation[] {
  return Array.from<Annotation, Annotation>(cells, (cell) => (Number.isNaN(cell) ? null : cell));
}

async function sideBySide(columns: Column[]): Promise<Matrix> {
  const [rows, cols] = [columns[0]!.cells.length, columns.length];
  const narrow = columns.every(({ cells }) => cells instanceof Float32Array);
  const values = allocate<FloatArray>(narrow ? Float32Array : Float64Array, rows * cols);
  for (const [j, { cells }] of columns.entries()) {
    for (let i = 0; i < rows; i++) values[i * cols + j] = cells[i] as number;
    await nextTurn();
  }
  return new Matrix({
    rows,
    cols,
    storage: 'dense',
    values,
    colNames: columns.map(({ name }) => name),
  });
}

async function fromColumns(
  { columns, index }: Decoded,
  request: Request,
): Promise<Omit<Stored, 'format'>> {
  const { path, options, notes } = request;
  const header = columns.map(({ name }) => name);
  const repeats = (): boolean =>
    columns.slice(0, 2).some(({ cells }) => new Set<Annotation>(cells).size < 0.9 * cells.length);
  if (isLongForm(request, header, columns.map(isNumeric), repeats)) {
    const [rows, cols, values] = columns as [Column, Column, Column];
    if (!isNumeric(values))
      throw invalidFile(path, `its column ${show(values.name)} does not hold numbers`);
    const long = new LongForm(request, header);
    for (const [i, value] of values.cells.entries())
      long.add(`${rows.cells[i]}`, `${cols.cells[i]}`, value as number);
    return long.finish();
  }

  const [first] = columns;
  const firstNames =
    options.nameColumn ?? (first && (!isNumeric(first) || isIdentifier(first.name)));
  const names = columns.find(({ name }) => name === index) ?? (firstNames ? first : undefined);
  const aside = annotationIndices(request, header);
  const numeric = new Set(
    columns.filter((column, j) => column !== names && isNumeric(column) && !aside.includes(j)),
  );
  const others = columns.filter((column) => column !== names && !numeric.has(column));
  if (numeric.size === 0) throw invalidFile(path, 'none of its columns holds numbers');
  if (others.length > 0)
    notes.push(`kept as annotations: ${others.map(({ name }) => show(name)).join(', ')}`);
  const matrix = (await sideBySide([...numeric])).withNames({
    rowNames: names && annotationOf(names).map((cell) => `${cell ?? ''}`),
    rowAnnotations: Object.fromEntries(others.map((column) => [column.name, annotationOf(column)])),
  });
  return { matrix };
}

export async function readArrow(file: string, request: Request): Promise<Stored> {
  const stored = await fromColumns(await decode(file, request.path), request);
  return { ...stored, format: 'Arrow IPC', takes: ['layout', 'nameColumn', 'annotationColumns'] };
}
