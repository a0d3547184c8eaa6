import { stat } from 'node:fs/promises';
import type { FloatArray } from '../../matrix/arrays.js';
import {
  BackedMatrix,
  type Block,
  blockSpans,
  type Pass,
  type Span,
  shareOf,
} from '../../matrix/backed.js';
import { Matrix, type Storage } from '../../matrix/matrix.js';
import { accessError, invalidFile } from '../files.js';
import { checkShape } from '../limits.js';
import type { Request } from '../reader.js';
import { checkedOffsets, settle } from '../sparse.js';
import { withRegrouped } from './regroup.js';
import { type RowReader, Staging, sliceReader } from './row-reader.js';
import {
  compressedArrays,
  numbersOf,
  refuseGaps,
  requireNode,
  type Tree,
  type TreeNode,
} from './tree.js';

// A matrix of a tree, read one block of rows at a time.

/** Opens the file again, for each pass over it. */
export interface Reopener {
  file: string;
  with(use: (tree: Tree) => Promise<void>): Promise<void>;
}

export interface Layout {
  node: TreeNode;
  storage: Storage;
  shape: readonly unknown[];
}

async function versionOf(file: string): Promise<string> {
  const { size, mtimeMs, ino } = await stat(file);
  return `${size} ${mtimeMs} ${ino}`;
}

/** Reads the next block while `use` has this one. */
async function overlapping(
  spans: Span[],
  read: (span: Span, staging: Staging) => Promise<Matrix>,
  use: (block: Block) => Promise<void>,
): Promise<void> {
  const stagings = [new Staging(), new Staging()];
  const start = (i: number): Promise<Matrix> | undefined => {
    const reading = spans[i] && read(spans[i], stagings[i % 2]!);
    reading?.catch(() => {});
    return reading;
  };
  let next = start(0);
  try {
    for (let i = 0; next; i++) {
      const matrix: Matrix = await next;
      next = start(i + 1);
      await use({ first: spans[i]!.first, matrix });
    }
  } finally {
    await Promise.allSettled([next]);
  }
}

function denseBlocks(tree: Tree, node: TreeNode, cols: number) {
  return async ({ first, end }: Span, staging: Staging): Promise<Matrix> => {
    const values: FloatArray = await staging.values(numbersOf(tree, node, first, end - first));
    return new Matrix({ rows: end - first, cols, storage: 'dense', values });
  };
}

function compressedBlocks({ path }: Request, reader: RowReader, cols: number) {
  return async (span: Span, staging: Staging): Promise<Matrix> => {
    const { first, end } = span;
    const offsets = staging.offsets(end - first + 1);
    for (let i = first; i <= end; i++) {
      offsets[i - first] = BigInt(reader.entriesBefore(i) - reader.entriesBefore(first));
    }
    const arrays = await reader.read(span, staging);
    const within = { path: `${path}, in its block from row ${first}`, options: {}, notes: [] };
    return settle(within, { rows: end - first, cols, storage: 'csr', offsets, ...arrays });
  };
}

/** Reads no values yet. */
export async function openBacked(
  opened: Tree,
  { node, storage, shape }: Layout,
  reopener: Reopener,
  request: Request,
): Promise<BackedMatrix> {
  const { path, peers, options } = request;
  const arrays = storage === 'dense' ? undefined : await compressedArrays(opened, node.path);
  const values = arrays?.data ?? numbersOf(opened, node);
  const [rows, cols] = checkShape(path, shape, values.length);
  const offsets = arrays && (await checkedOffsets(path, arrays, storage === 'csr' ? rows : cols));
  const entriesBefore = (row: number): number =>
    offsets && storage === 'csr' ? Number(offsets[row]) : row * (values.length / (rows || 1));
  const share = shareOf(rows, entriesBefore, peers);
  const version = await versionOf(reopener.file);

  const readAll = async (tree: Tree, pass: Pass, use: (block: Block) => Promise<void>) => {
    if (!offsets) {
      const read = denseBlocks(tree, await requireNode(tree, node.path), cols);
      return overlapping(blockSpans(share, entriesBefore, pass.blockEntries), read, use);
    }
    const byLine = await sliceReader(tree, node.path, offsets);
    const readRows = (reader: RowReader): Promise<void> =>
      overlapping(
        blockSpans(share, reader.entriesBefore, pass.blockEntries),
        compressedBlocks(request, reader, cols),
        use,
      );
    const regrouping = { ...pass, path, rows, cols, share, folder: options.cacheFolder };
    await (storage === 'csr' ? readRows(byLine) : withRegrouped(byLine, regrouping, readRows));
    await refuseGaps(tree, node.path, rows, cols);
  };
  return new BackedMatrix(
    { rows, cols, storage, precision: values.type === 'f8' ? 'float64' : 'float32' },
    {
      share,
      peers,
      cacheFolder: options.cacheFolder,
      stored: Math.ceil(entriesBefore(share.end) - entriesBefore(share.first)),
      async forEachBlock(pass, use) {
        try {
          if ((await versionOf(reopener.file)) !== version) {
            throw invalidFile(path, 'it has changed since it was opened. Read it again');
          }
          await reopener.with((tree) => readAll(tree, pass, use));
        } catch (error) {
          throw accessError('read', path, error);
        }
      },
    },
  );
}
