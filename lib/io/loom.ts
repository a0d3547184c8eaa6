import { alternatives, show } from '../errors.js';
import { Matrix } from '../matrix/matrix.js';
import { invalidOption } from '../options/option.js';
import { type Frame, optionalColumns } from './anndata/frame.js';
import { checkShape } from './limits.js';
import { loadValues } from './numbers.js';
import type { Request, Stored } from './reader.js';
import { RowCollector } from './row-collector.js';
import { asNames, loadColumn, numbersOf, requireNode, sizeOf, type Tree } from './tree/tree.js';

// Loom, versions 2 and 3: a dense matrix of genes by cells, which is mostly zeros.

const BLOCK_ENTRIES = 2 ** 21;
const MAX_BLOCK_ENTRIES = 2 ** 25;
const GENE_NAMES = ['Gene', 'gene', 'var_names', 'gene_names', 'Accession'];
const CELL_NAMES = ['CellID', 'obs_names', 'cell_names', 'cell_id', 'Barcode'];

/** Loom 2 holds ASCII only, and writes other characters as XML references. */
function unescaped(text: string): string {
  return text.replace(/&#(\d{1,6});/g, (_, point: string) => String.fromCodePoint(Number(point)));
}

async function readAttributes(
  tree: Tree,
  group: string,
  size: number,
  nameKeys: string[],
  notes: string[],
): Promise<Frame> {
  const flat: string[] = [];
  for (const name of (await tree.node(group))?.children ?? []) {
    const node = await tree.node(`${group}/${name}`);
    if (node?.shape.length === 1 && !node.fields) flat.push(name);
  }
  const read = async (name: string) => {
    const column = await loadColumn(tree, await requireNode(tree, `${group}/${name}`), size);
    return column.map((cell) => (typeof cell === 'string' ? unescaped(cell) : cell));
  };
  const key = nameKeys.find((name) => flat.includes(name));
  const others = flat.filter((name) => name !== key);
  return {
    names: key === undefined ? undefined : asNames(await read(key)),
    annotations: await optionalColumns(others, read, notes),
  };
}

export async function readLoom(tree: Tree, { path, options, notes }: Request): Promise<Stored> {
  const { layer } = options;
  const layers = (await tree.node('layers'))?.children ?? [];
  const choices = `\`layer\` ${alternatives(layers.map(show))}`;
  if (layer !== undefined && !layers.includes(layer)) {
    const remedy = layers.length > 0 ? `Use ${choices}` : 'It has only its main matrix';
    throw invalidOption(`${path} has no layer ${show(layer)}. ${remedy}.`);
  }
  if (layer === undefined && layers.length > 0) notes.push(`there is also ${choices}`);
  const node = await requireNode(tree, layer === undefined ? 'matrix' : `layers/${layer}`);
  const [rows, cols] = checkShape(
    path,
    node.shape,
    Math.min(sizeOf(node.shape), MAX_BLOCK_ENTRIES),
  );
  const genes = await readAttributes(tree, 'row_attrs', rows, GENE_NAMES, notes);
  const cells = await readAttributes(tree, 'col_attrs', cols, CELL_NAMES, notes);

  const { chunkRows = 1 } = node;
  const wholeChunks = Math.ceil(BLOCK_ENTRIES / cols / chunkRows) * chunkRows;
  const step = Math.min(wholeChunks, Math.ceil(MAX_BLOCK_ENTRIES / cols));
  const collector = new RowCollector(path, cols);
  for (let first = 0; first < rows; first += step) {
    const count = Math.min(step, rows - first);
    const block = await loadValues(numbersOf(tree, node, first, count));
    for (let i = 0; i < count; i++) collector.add(block.subarray(i * cols, (i + 1) * cols));
  }
  const matrix = new Matrix({
    ...(await collector.finish()),
    rowNames: genes.names,
    colNames: cells.names,
    rowAnnotations: genes.annotations,
    colAnnotations: cells.annotations,
  });
  const countsAdvice = layers.length > 0 ? `The file also has ${choices}.` : undefined;
  return {
    matrix,
    format: 'Loom',
    samplesIn: 'columns',
    takes: ['layer'],
    origin: { countsAdvice },
  };
}
