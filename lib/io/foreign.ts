import { unsupported } from './files.js';

// Files that people bring and nonneg does not read, each with the way out.

export const EXPORT_WORKBOOK =
  'it is a spreadsheet workbook. Export the sheet as CSV (File, Save As, CSV UTF-8)';

const unpack = (kind: string, command: string): string =>
  `it is ${kind}. Unpack it first, with ${command}`;

const EXPORT_FROM_R =
  'Export the matrix from R with Matrix::writeMM(x, "matrix.mtx") or write.csv(x, "x.csv"), or ' +
  'a single-cell object as .h5ad with anndataR or zellkonverter';

/** Patterns for the first bytes, in hexadecimal. */
const hex = (text: string): string => Buffer.from(text).toString('hex');
const FOREIGN: [start: string, reason: string][] = [
  ['d0cf11e0', EXPORT_WORKBOOK],
  [
    `${hex('X\n')}0000000[23]|${hex('RD')}(58|41)3[23]0a|${hex('A\n')}3[23]0a3.3.3.3.3.3.0a`,
    `it is an R data file (.rds or .RData). ${EXPORT_FROM_R}`,
  ],
  [
    `${hex('PAR1')}1[59]`,
    'it is Parquet. Save it as Arrow IPC: pandas.read_parquet(file).to_feather("x.arrow")',
  ],
  [`${hex('FEA1')}00`, 'it is Feather version 1. Save it again with a current Arrow'],
  [`${hex('MATLAB ')}3.2e`, 'it is a MATLAB file. Export the matrix with writematrix(x, "x.csv")'],
  ['800[2-5]', 'it is a Python pickle. Save the matrix with numpy.save or scipy.sparse.save_npz'],
  [
    `${hex('BZh')}3.${hex('1AY')}`,
    `${unpack('compressed with bzip2', 'bunzip2')}. If it is an .rds file: ${EXPORT_FROM_R}`,
  ],
  [
    'fd377a585a00',
    `${unpack('compressed with xz', 'unxz')}. If it is an .rds file: ${EXPORT_FROM_R}`,
  ],
  ['28b52ffd', unpack('compressed with zstd', 'unzstd')],
  ['1f8b', unpack('gzipped twice', 'gunzip')],
  [`.{514}${hex('ustar')}`, unpack('a tar archive', 'tar -xf')],
  [
    '5b(20|0a|0d|09)*(7b|5b)',
    'it is a JSON array. Save numbers as CSV, and texts as JSON Lines, one object to a line',
  ],
  ['fffe0000|0000feff', 'it is UTF-32 text. Save it as UTF-8'],
  [hex('version https://git-lfs'), 'it is a Git LFS pointer. Fetch the data with git lfs pull'],
  [
    `${hex('<!DOCTYPE')}|${hex('<!doctype')}|${hex('<html')}|${hex('<?xml')}`,
    'it is HTML or XML. If it was downloaded, this may be the page and not the file',
  ],
];

export function refuseForeign(path: string, head: Buffer): void {
  const start = head.toString('hex', 0, 512);
  const found = FOREIGN.find(([pattern]) => new RegExp(`^(${pattern})`).test(start));
  if (found) throw unsupported(path, found[1]);
}
