import { show } from '../../errors.js';
import type { Annotation } from '../../matrix/annotations.js';
import { Matrix } from '../../matrix/matrix.js';
import { invalidFile, truncatedFile, unsupported } from '../files.js';
import { checkRoom, checkShape } from '../limits.js';
import { isNumberType, type LazyNumbers, loadValues, type Target } from '../numbers.js';

// HDF5 and Zarr are both trees of groups and arrays. The formats built on them see only this.

const LONG_RUN = 4096;

export interface TreeNode {
  /** From the root, which is ''. */
  path: string;
  attributes: Record<string, unknown>;
  /** Only a group has them. */
  children?: string[];
  shape: number[];
  /** A NumberType, 'text', 'records', 'group', or the store's name for something else. */
  type: string;
  /** The columns of an array of records. */
  fields?: string[];
  /** Reading is fastest in multiples of this many rows. */
  chunkRows?: number;
}

export interface Tree {
  /** The file, as messages name it. */
  readonly path: string;
  node(path: string): Promise<TreeNode | undefined>;
  /**
   * Reads whole rows of a numeric array, from `firstRow` on, until `target` is full. The target is
   * shared memory. Returns false if its type changed a value.
   */
  fill(node: TreeNode, target: Target, firstRow: number): Promise<boolean>;
  /** A short or one-dimensional array of any type, or one field of its records. */
  cells(node: TreeNode, field?: string): Promise<ArrayLike<Annotation>>;
  /** Whether part of an array that has been read was not stored, and so got its fill value. */
  hadGaps(node: TreeNode): boolean;
}

export function sizeOf(shape: readonly number[]): number {
  return shape.reduce((total, size) => total * size, 1);
}

export async function requireNode(tree: Tree, path: string): Promise<TreeNode> {
  const node = await tree.node(path);
  if (node) return node;
  throw invalidFile(tree.path, `it lacks ${show(path)}`);
}

/** All of an array, or `rows` rows of it from `firstRow` on. */
export function numbersOf(tree: Tree, node: TreeNode, firstRow = 0, rows?: number): LazyNumbers {
  const { path: name, type, shape } = node;
  if (!isNumberType(type)) {
    throw unsupported(tree.path, `${show(name)} is of type ${show(type)}, but must hold numbers`);
  }
  const length = sizeOf(rows === undefined ? shape : [rows, ...shape.slice(1)]);
  return { name, type, length, fill: (target) => tree.fill(node, target, firstRow) };
}

export async function loadDense(tree: Tree, node: TreeNode): Promise<Matrix> {
  const numbers = numbersOf(tree, node);
  const [rows, cols] = checkShape(tree.path, node.shape, numbers.length);
  checkRoom(tree.path, node.path, numbers.length, numbers.type === 'f8' ? 8 : 4);
  return new Matrix({ rows, cols, storage: 'dense', values: await loadValues(numbers) });
}

/** The three arrays of a compressed matrix in a group. */
export async function compressedArrays(
  tree: Tree,
  group: string,
): Promise<Record<'data' | 'indices' | 'indptr', LazyNumbers>> {
  const array = async (name: string): Promise<LazyNumbers> => {
    const node = await requireNode(tree, `${group}/${name}`);
    if (node.shape.length === 1) return numbersOf(tree, node);
    throw invalidFile(tree.path, `${show(node.path)} has ${node.shape.length} dimensions`);
  };
  return {
    data: await array('data'),
    indices: await array('indices'),
    indptr: await array('indptr'),
  };
}

/** After reading a compressed matrix. Zarr leaves out chunks of zeros, but it has no long run of those. */
export async function refuseGaps(
  tree: Tree,
  group: string,
  rows: number,
  cols: number,
): Promise<void> {
  for (const name of ['data', 'indices']) {
    const node = await requireNode(tree, `${group}/${name}`);
    if (sizeOf(node.shape) <= LONG_RUN || Math.min(rows, cols) <= 1 || !tree.hadGaps(node))
      continue;
    throw truncatedFile(tree.path, `chunks of ${show(node.path)} are missing`);
  }
}

/** One value for each of `size` rows or columns, with NaN as null. */
export async function loadColumn(
  tree: Tree,
  node: TreeNode,
  size: number,
  field?: string,
): Promise<Annotation[]> {
  if (node.shape.length !== 1 || node.shape[0] !== size) {
    throw invalidFile(
      tree.path,
      `${show(node.path)} has the shape (${node.shape.join(', ')}), but the matrix needs ${size} values`,
    );
  }
  const cells = await tree.cells(node, field);
  const column = new Array<Annotation>(size);
  for (let i = 0; i < size; i++) column[i] = Number.isNaN(cells[i]) ? null : (cells[i] ?? null);
  return column;
}

export function asNames(column: readonly Annotation[]): readonly string[] {
  return Object.freeze(column.map((cell) => `${cell ?? ''}`));
}
