import { NonnegError, show } from '../../errors.js';
import type { Annotation, Annotations } from '../../matrix/annotations.js';
import { invalidFile, unsupported } from '../files.js';
import { asNames, loadColumn, requireNode, type Tree, type TreeNode } from '../tree/tree.js';

// AnnData's tables of samples (obs) and features (var). Before version 0.7 they were arrays of
// records; since then they are groups of columns.

export interface Frame {
  names?: readonly string[];
  annotations?: Annotations;
}

/** R writes single strings as arrays of one. */
export function textAttribute(node: TreeNode, name: string): string | undefined {
  const [value] = [node.attributes[name]].flat();
  return typeof value === 'string' ? value : undefined;
}

async function decodeCategories(
  tree: Tree,
  codes: Annotation[],
  node: TreeNode,
): Promise<Annotation[]> {
  const values = node.children ? await requireNode(tree, `${node.path}/values`) : node;
  const categories = await tree.cells(values);
  return codes.map((code) => {
    if (code === null || Number(code) < 0) return null;
    const category = categories[Number(code)];
    if (category !== undefined) return category;
    throw invalidFile(tree.path, `${show(node.path)} has no category number ${code}`);
  });
}

async function readColumn(tree: Tree, frame: string, name: string, size: number) {
  const node = await requireNode(tree, `${frame}/${name}`);
  const encoding = textAttribute(node, 'encoding-type');
  const part = async (child: string): Promise<Annotation[]> =>
    loadColumn(tree, await requireNode(tree, `${node.path}/${child}`), size);
  if (encoding === 'categorical') {
    const categories = await requireNode(tree, `${node.path}/categories`);
    return decodeCategories(tree, await part('codes'), categories);
  }
  if (encoding?.startsWith('nullable-')) {
    const mask = await part('mask');
    return (await part('values')).map((value, i) => (mask[i] ? null : value));
  }
  if (node.children || (encoding && !['array', 'string-array'].includes(encoding))) {
    throw unsupported(tree.path, `${show(node.path)} has the unknown encoding ${show(encoding)}`);
  }
  const column = await loadColumn(tree, node, size);
  // Version 0.7 kept categories in a group of their own.
  const categories = await tree.node(`${frame}/__categories/${name}`);
  return categories ? decodeCategories(tree, column, categories) : column;
}

async function readField(tree: Tree, node: TreeNode, name: string, size: number) {
  const column = await loadColumn(tree, node, size, name);
  const categories = await tree.node(`uns/${name}_categories`);
  return categories && typeof column[0] === 'number'
    ? decodeCategories(tree, column, categories)
    : column;
}

/** The columns that can be decoded. The others are noted, since the matrix does not need them. */
export async function optionalColumns(
  names: readonly string[],
  read: (name: string) => Promise<Annotation[]>,
  notes: string[],
): Promise<Annotations> {
  const columns: [string, Annotation[]][] = [];
  for (const name of names) {
    try {
      columns.push([name, await read(name)]);
    } catch (error) {
      if (!(error instanceof NonnegError) || error.code !== 'UNSUPPORTED_FORMAT') throw error;
      notes.push(`the annotation ${show(name)} was left out. ${error.message}`);
    }
  }
  return Object.fromEntries(columns);
}

export async function readFrame(
  tree: Tree,
  path: string,
  size: number,
  notes: string[],
): Promise<Frame> {
  const node = await tree.node(path);
  if (!node) return {};
  const { fields, children = [] } = node;
  const read = (name: string): Promise<Annotation[]> =>
    fields ? readField(tree, node, name, size) : readColumn(tree, path, name, size);
  const index = fields
    ? (fields.find((name) => ['index', 'obs_names', 'var_names'].includes(name)) ?? fields[0])
    : (textAttribute(node, '_index') ?? '_index');
  const listed = fields ?? [node.attributes['column-order'] ?? children].flat();
  const others = listed.filter(
    (name): name is string => typeof name === 'string' && name !== index && name !== '__categories',
  );
  return {
    names: asNames(await read(index ?? '')),
    annotations: await optionalColumns(others, read, notes),
  };
}

/** The number of rows of a table. */
export async function frameSize(tree: Tree, path: string): Promise<number | undefined> {
  const node = await tree.node(path);
  if (!node?.children) return node?.shape[0];
  const index = `${path}/${textAttribute(node, '_index') ?? '_index'}`;
  const parts = [`${index}/values`, `${index}/codes`, index];
  const found = await Promise.all(parts.map((part) => tree.node(part)));
  return found.find(Boolean)?.shape[0];
}
