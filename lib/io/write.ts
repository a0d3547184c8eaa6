import { existsSync } from 'node:fs';
import { pipeline, Readable } from 'node:stream';
import { createGzip } from 'node:zlib';
import { NonnegError } from '../errors.js';
import { BackedMatrix, type Data, type DataLike, toData } from '../matrix/backed.js';
import { storedAs } from '../matrix/background.js';
import type { Matrix } from '../matrix/matrix.js';
import { checkOptions, type Given, toggle } from '../options/option.js';
import {
  type Content,
  checkPath,
  type Output,
  refuseExisting,
  writeAllAtomically,
} from './files.js';
import { nameFilePaths } from './name-files.js';
import { npyOfNumbers } from './npy.js';
import { formatterFor, inChunks, labelText, tableText } from './write-table.js';

export const writeOptions = { force: toggle('Replace files that exist.') };
export type WriteOptions = Given<typeof writeOptions>;

export const WRITTEN_FORMATS =
  '.h5ad, .npz, .npy, .mtx, .csv or .tsv; the last three also with .gz';

function matrixMarketText(matrix: Matrix): Content {
  const { rows, cols, values, offsets, indices } = matrix;
  const format = formatterFor(offsets ? values : matrix.transpose().values);
  const { integers, nans, infinities, min, max } = matrix.summary();
  const whole = integers && nans + infinities === 0 && Math.max(max, -min) < 2 ** 24;
  const banner = `%%MatrixMarket matrix ${offsets ? 'coordinate' : 'array'} ${whole ? 'integer' : 'real'} general`;
  if (!offsets || !indices) {
    const item = (p: number): string => `${format(p)}\n`;
    return inChunks(`${banner}\n${rows} ${cols}\n`, values.length, item);
  }
  return inChunks(`${banner}\n${rows} ${cols} ${values.length}\n`, offsets.length - 1, (line) => {
    let text = '';
    for (let p = Number(offsets[line]), end = Number(offsets[line + 1]); p < end; p++) {
      const place =
        matrix.storage === 'csr'
          ? `${line + 1} ${indices[p]! + 1}`
          : `${indices[p]! + 1} ${line + 1}`;
      text += `${place} ${format(p)}\n`;
    }
    return text;
  });
}

async function table(matrix: Matrix, delimiter: string): Promise<Content> {
  return tableText(
    matrix.storage === 'csc' ? await storedAs(matrix, 'csr') : matrix,
    'sample',
    delimiter,
  );
}

async function h5ad(matrix: Data, path: string): Promise<Output> {
  const { writeH5ad } = await import('./anndata/write.js');
  return (file) => writeH5ad(file, path, matrix);
}

const WRITERS: Record<string, (matrix: Matrix, path: string) => Promise<Output>> = {
  h5ad,
  npz: async (matrix) => (await import('./npz.js')).npzContent(matrix),
  npy: async (matrix) =>
    npyOfNumbers((await storedAs(matrix, 'dense')).values, [matrix.rows, matrix.cols]),
  mtx: async (matrix) => matrixMarketText(matrix),
  csv: (matrix) => table(matrix, ','),
  tsv: (matrix) => table(matrix, '\t'),
};

/** The format that a path's extension names. */
export function formatOf(path: string): string {
  checkPath(path);
  const [, binary, text] = /\.(?:(h5ad|npz|npy)|(mtx|csv|tsv)(?:\.gz)?)$/i.exec(path) ?? [];
  const format = (binary ?? text)?.toLowerCase();
  if (format) return format;
  throw new NonnegError(
    'UNSUPPORTED_FORMAT',
    `Cannot write ${path}: its name must end in ${WRITTEN_FORMATS}.`,
  );
}

async function* gzipped(content: Content): AsyncIterable<Uint8Array> {
  // A failure anywhere in the pipeline reaches whoever reads its end.
  yield* pipeline(Readable.from(content), createGzip({ level: 3 }), () => {});
}

/** The names that a format cannot hold go beside it. Those of an earlier matrix must not stay. */
function nameFiles(path: string, matrix: Data): [string, Output][] {
  const { rows, cols } = nameFilePaths(path) ?? {};
  const files: [string, Output][] = [];
  if (rows && (matrix.rowNames || matrix.rowAnnotations || existsSync(rows))) {
    files.push([rows, labelText('sample', matrix.rows, matrix.rowNames, matrix.rowAnnotations)]);
  }
  if (cols && (matrix.colNames || matrix.colAnnotations || existsSync(cols))) {
    files.push([cols, labelText('feature', matrix.cols, matrix.colNames, matrix.colAnnotations)]);
  }
  return files;
}

export async function writeMatrix(
  path: string,
  data: DataLike,
  options?: WriteOptions,
): Promise<string[]> {
  const { force } = checkOptions('write', writeOptions, options);
  const matrix = toData(data);
  const format = formatOf(path);
  if (matrix instanceof BackedMatrix && format !== 'h5ad') {
    throw new NonnegError(
      'UNSUPPORTED_FORMAT',
      `Cannot write ${path}: \`backed\` data is written as .h5ad only.`,
    );
  }
  const output = await (matrix instanceof BackedMatrix
    ? h5ad(matrix, path)
    : WRITERS[format]!(matrix, path));
  const main = /\.gz$/i.test(path) ? gzipped(output as Content) : output;
  const files = new Map<string, Output>([[path, main], ...nameFiles(path, matrix)]);
  if (!force) await refuseExisting(files.keys());
  await writeAllAtomically(files);
  return [...files.keys()];
}
