import { createReadStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import { BackedMatrix, type Data } from '../matrix/backed.js';
import { transposed } from '../matrix/background.js';
import type { Matrix } from '../matrix/matrix.js';
import { withOrigin } from '../matrix/origin.js';
import { sharedOut } from '../matrix/passes.js';
import { checkOptions, invalidOption } from '../options/option.js';
import { isJsonLines, readJsonLines } from './documents.js';
import { accessError, checkPath, invalidFile, unsupported } from './files.js';
import { readFolder, tenxFilesBeside } from './folder.js';
import { refuseForeign } from './foreign.js';
import { joinAnnotations } from './join-annotations.js';
import { isMatrixMarket, readMatrixMarket } from './matrix-market.js';
import { addNames, nameFilesBeside } from './name-files.js';
import { isNpy, NpyArray } from './npy.js';
import { backedOptions, generalOptions, type ReadOptions, readOptions } from './read-options.js';
import { type Purpose, type Request, refuseBacked, type Stored } from './reader.js';
import { displayPath, type Source, STANDARD_INPUT, withSeekable, withSource } from './source.js';
import { readCategories } from './table/categories.js';
import { readTable } from './table/read.js';
import { withTenxLabels } from './tenx.js';
import { inUtf8 } from './text.js';

/** A matrix of samples by features, and how its file was understood. */
export interface Reading extends Pick<Stored, 'matrix' | 'format' | 'h5ad'> {
  /** Phrases for the user, with option names in backticks. */
  notes: string[];
  /** The file that was read, which may be one inside the folder that was given. */
  file: string;
}

type Located = Stored & { file?: string };

/** The signature may follow a block of the writer's own. */
function isHdf5(head: Buffer): boolean {
  return [0, 512, 1024, 2048].some((at) => head.toString('hex', at, at + 8) === '894844460d0a1a0a');
}

async function withNamesBeside(matrix: Matrix, format: string, request: Request): Promise<Stored> {
  const beside = nameFilesBeside(request.path);
  return { matrix: await addNames(matrix, beside, request, false), format, takes: ['encoding'] };
}

async function readNpy(file: string, request: Request): Promise<Stored> {
  const array = await NpyArray.open({
    path: request.path,
    name: 'its array',
    size: (await stat(file)).size,
    open: () => createReadStream(file, { highWaterMark: 1 << 20 }),
  });
  return withNamesBeside(await array.matrix(), 'NumPy .npy', request);
}

async function readMatrixMarketSet(source: Source, request: Request): Promise<Stored> {
  const { features, barcodes } = await tenxFilesBeside(request.path);
  const matrix = await readMatrixMarket(source, request);
  if (features && barcodes) return withTenxLabels(matrix, { features, barcodes }, request);
  if (features || barcodes) {
    const lacking = features ? 'barcodes.tsv' : 'features.tsv or genes.tsv';
    // Taken as stored, it would have its genes as samples.
    if (!request.options.samplesIn) {
      throw invalidFile(
        request.path,
        `it looks like 10x data, but has no ${lacking} beside it. To read it without names, set \`samplesIn\` to 'columns'`,
      );
    }
  }
  return withNamesBeside(matrix, 'Matrix Market', request);
}

/** Readers with a heavy library are imported only when their format turns up. */
async function readSource(raw: Source, request: Request): Promise<Stored> {
  const { path, head } = raw;
  refuseForeign(path, head);
  const isContainer = isHdf5(head) || /^504b0(304|506)/.test(head.toString('hex', 0, 4));
  if (!isContainer || !raw.seekable) refuseBacked(request);
  if (isNpy(head)) return withSeekable(raw, (file) => readNpy(file, request));
  if (isContainer) {
    const { readHdf5, readZip } = await import('./containers.js');
    // A temporary copy does not last, so it is read whole.
    const own = raw.seekable ? request : { ...request, peers: undefined };
    return withSeekable(raw, (file) => (isHdf5(head) ? readHdf5 : readZip)(file, own));
  }
  if (/^(4152524f573100|ffffffff)/.test(head.toString('hex', 0, 7))) {
    const { readArrow } = await import('./arrow.js');
    return withSeekable(raw, (file) => readArrow(file, request));
  }

  const source = await inUtf8(raw, request.options.encoding);
  if (source.head.length === 0) throw invalidFile(path, 'it is empty');
  if (isMatrixMarket(source.head)) return readMatrixMarketSet(source, request);
  if (isJsonLines(source.head)) return readJsonLines(source, request);
  const categorical = request.options.categorical ?? request.categorical;
  if (!source.head.includes(0)) return (categorical ? readCategories : readTable)(source, request);
  throw unsupported(
    path,
    'it holds zero bytes, so it is not text, and its format is not one that nonneg reads: AnnData, 10x, Loom, Matrix Market, .npy, .npz, Arrow, a table or text',
  );
}

async function readPath(path: string, request: Request): Promise<Located> {
  if (path !== STANDARD_INPUT && (await stat(path)).isDirectory()) {
    return readFolder(path, request, readPath);
  }
  return withSource(path, async (source) => {
    const stored = await readSource(source, request);
    const format = `${stored.format}${source.gzipped ? ', gzipped' : ''}`;
    return { ...stored, format, file: path, h5ad: source.seekable ? stored.h5ad : undefined };
  });
}

/** Ignoring an option would give the user other data than they asked for. */
function refuseUnusedOptions({ path, options }: Request, { format, takes = [] }: Stored): void {
  for (const [name, value] of Object.entries(options)) {
    const changesNothing =
      value === false
        ? ['raw', 'categorical'].includes(name)
        : name === 'featureType' && value === 'all';
    if (
      name in generalOptions ||
      name in backedOptions ||
      name === 'encoding' ||
      takes.includes(name) ||
      changesNothing
    )
      continue;
    throw invalidOption(`\`${name}\` does not apply to ${path}, which was read as ${format}.`);
  }
}

export async function readWithNotes(
  path: string,
  given?: ReadOptions,
  purpose: Purpose = {},
): Promise<Reading> {
  const options = checkOptions('read', readOptions, given);
  checkPath(path);
  const request: Request = { ...purpose, path: displayPath(path), options, notes: [] };
  const { peers } = purpose;
  if (peers && path === STANDARD_INPUT) {
    throw invalidOption('With `distributed` every process opens the input, so it must be a file.');
  }
  const stored = await readPath(path, request).catch((error) => {
    throw accessError('read', request.path, error);
  });
  refuseUnusedOptions(request, stored);

  const files = { rows: options.rowNames, cols: options.colNames };
  let matrix: Data = await addNames(stored.matrix, files, request, true);
  const turned = (options.samplesIn ?? stored.samplesIn) === 'columns';
  if (turned) {
    if (matrix instanceof BackedMatrix) {
      throw invalidOption(
        "Backed data is read in blocks of samples, so `samplesIn` cannot be 'columns'.",
      );
    }
    matrix = await transposed(matrix);
    request.notes.push('transposed: its samples are in columns');
  }
  if (options.annotations !== undefined) {
    matrix = await joinAnnotations(matrix, options.annotations, request);
  }
  if (peers && !(matrix instanceof BackedMatrix)) {
    matrix = await sharedOut(matrix, peers, options.cacheFolder);
    request.notes.push(
      'every process read all of it; of .h5ad or .zarr, each reads only its own rows',
    );
  }
  for (const note of request.notes) options.onNote?.(note);
  return {
    matrix: withOrigin(matrix, stored.origin ?? {}),
    format: stored.format,
    notes: request.notes,
    file: stored.file ?? path,
    h5ad: turned ? undefined : stored.h5ad,
  };
}
