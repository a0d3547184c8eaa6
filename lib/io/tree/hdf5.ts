import { stat } from 'node:fs/promises';
import { configure } from '../../addon/budget.js';
import { show } from '../../errors.js';
import type { Annotation } from '../../matrix/annotations.js';
import { invalidFile } from '../files.js';
import { checkRoom, MAX_INFLATION } from '../limits.js';
import type { Target } from '../numbers.js';
import { Hdf5Thread } from './hdf5-thread.js';
import { sizeOf, type Tree, type TreeNode } from './tree.js';

/** Small enough to stay in cache between the library's buffer and ours. */
const BLOCK_ENTRIES = 2 ** 19;
const MAX_BLOCK_ENTRIES = 2 ** 25;
const BYTES_PER_THREAD = 2 ** 25;
const MAX_THREADS = 4;
/** An array that was never written takes no room in the file, so up to this it is believed. */
const UNBACKED_ENTRIES = 2 ** 26;

function blockRows({ chunkRows = 1 }: TreeNode, width: number): number {
  const whole = Math.ceil(BLOCK_ENTRIES / width / chunkRows) * chunkRows;
  return Math.min(whole, Math.ceil(MAX_BLOCK_ENTRIES / width));
}

class Hdf5Tree implements Tree {
  readonly path: string;
  readonly #threads: Hdf5Thread[];
  readonly #bytes: number;

  constructor(path: string, threads: Hdf5Thread[], bytes: number) {
    this.path = path;
    this.#threads = threads;
    this.#bytes = bytes;
  }

  node(path: string): Promise<TreeNode | undefined> {
    return this.#threads[0]!.call('node', path);
  }

  async fill(node: TreeNode, target: Target, firstRow: number): Promise<boolean> {
    if (target.length === 0) return true;
    this.#checkBacked(node);
    const width = sizeOf(node.shape.slice(1));
    const [rows, step] = [target.length / width, blockRows(node, width)];
    let next = 0;
    let exact = true;
    const work = async (thread: Hdf5Thread): Promise<void> => {
      await thread.opened;
      while (next < rows && (exact || target instanceof Float64Array)) {
        const [start, count] = [next, Math.min(step, rows - next)];
        next += count;
        const part = target.subarray(start * width, (start + count) * width);
        if (!(await thread.call('fill', node.path, part, firstRow + start, count))) exact = false;
      }
    };
    try {
      await Promise.all(this.#threads.slice(0, Math.ceil(rows / step)).map(work));
    } finally {
      next = rows;
    }
    return exact;
  }

  cells(node: TreeNode, field?: string): Promise<ArrayLike<Annotation>> {
    this.#checkBacked(node);
    checkRoom(this.path, show(node.path), sizeOf(node.shape), 32);
    return this.#threads[0]!.call('cells', node.path, field);
  }

  hadGaps(): boolean {
    return false;
  }

  #checkBacked({ path, shape }: TreeNode): void {
    if (sizeOf(shape) <= Math.max(UNBACKED_ENTRIES, this.#bytes * MAX_INFLATION)) return;
    throw invalidFile(
      this.path,
      `${show(path)} claims ${sizeOf(shape)} entries, more than it can hold`,
    );
  }
}

/** Opens `file`, which messages call `path`. A large one is decompressed on several threads. */
export async function withHdf5<Result>(
  file: string,
  path: string,
  use: (tree: Tree) => Promise<Result>,
): Promise<Result> {
  const { size } = await stat(file);
  const length = Math.min(Math.ceil(size / BYTES_PER_THREAD), configure().threads, MAX_THREADS);
  const threads = Array.from({ length }, () => new Hdf5Thread(file, path, 'r'));
  try {
    await threads[0]?.opened;
    return await use(new Hdf5Tree(path, threads, size));
  } finally {
    await Promise.all(threads.map((thread) => thread.close()));
  }
}
