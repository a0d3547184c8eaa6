import { alternatives, show } from '../../errors.js';
import { Matrix } from '../../matrix/matrix.js';
import { memoryLimitOf, overLimit, summarised } from '../../matrix/passes.js';
import { invalidOption } from '../../options/option.js';
import { invalidFile, unsupported } from '../files.js';
import { isNumberType, loadDoubles } from '../numbers.js';
import { isBacked, type Request, type Stored } from '../reader.js';
import { loadCompressed } from '../sparse.js';
import type { Layout, Reopener } from '../tree/backed.js';
import {
  compressedArrays,
  loadDense,
  numbersOf,
  refuseGaps,
  requireNode,
  sizeOf,
  type Tree,
  type TreeNode,
} from '../tree/tree.js';
import { frameSize, readFrame, textAttribute } from './frame.js';

// AnnData's on-disk format, in HDF5 or Zarr, from version 0.5 on.

const SAMPLED_VALUES = 4096;
/** A claim beyond this is taken for damage, rather than for data that should be backed. */
const BELIEVABLE_BYTES = 2 ** 41;

/** One of the file's matrices. */
interface Choice {
  node: TreeNode;
  layer?: string;
  raw: boolean;
  /** How to ask for it. */
  option: string;
}

async function listChoices(tree: Tree): Promise<Choice[]> {
  const choices: Choice[] = [];
  const add = async (path: string, choice: Omit<Choice, 'node'>): Promise<void> => {
    const node = await tree.node(path);
    if (node && textAttribute(node, 'encoding-type') !== 'null') choices.push({ node, ...choice });
  };
  await add('X', { raw: false, option: "`layer` 'X'" });
  for (const layer of (await tree.node('layers'))?.children ?? []) {
    await add(`layers/${layer}`, { layer, raw: false, option: `\`layer\` ${show(layer)}` });
  }
  for (const path of ['raw/X', 'raw.X']) await add(path, { raw: true, option: '`raw`' });
  return choices;
}

async function choose(tree: Tree, choices: Choice[], { path, options }: Request): Promise<Choice> {
  const { layer, raw } = options;
  if (raw && layer !== undefined) throw invalidOption('Give `layer` or `raw`, not both.');
  const wantsRaw = raw || layer === 'raw';
  const found =
    choices.find((choice) => layer !== undefined && choice.layer === layer) ??
    choices.find((choice) =>
      wantsRaw ? choice.raw : choice.node.path === 'X' && (layer ?? 'X') === 'X',
    );
  if (found) return found;
  const others = alternatives(choices.map(({ option }) => option));
  if (raw || layer !== undefined) {
    const wanted = raw ? 'raw matrix' : `layer ${show(layer)}`;
    throw invalidOption(
      `${path} has no ${wanted}. ${others ? `Use ${others}` : 'It has no matrix'}.`,
    );
  }
  const shape = `${await frameSize(tree, 'obs')} samples and ${await frameSize(tree, 'var')} features`;
  const remedy = others ? `. Use ${others}` : ', layers or raw';
  throw invalidFile(path, `it names ${shape}, but has no X${remedy}`);
}

function layoutOf(tree: Tree, node: TreeNode): Layout {
  const encoding = textAttribute(node, 'encoding-type') ?? textAttribute(node, 'h5sparse_format');
  if (!node.children && (encoding ?? 'array') === 'array') {
    return { node, storage: 'dense', shape: node.shape };
  }
  const storage = /^(csr|csc)(_matrix|_array)?$/.exec(encoding ?? '')?.[1] as 'csr' | 'csc';
  if (!storage) {
    throw unsupported(tree.path, `${show(node.path)} has the unknown encoding ${show(encoding)}`);
  }
  const version = textAttribute(node, 'encoding-version') ?? '0.1.0';
  if (!version.startsWith('0.1.')) {
    throw unsupported(tree.path, `${show(node.path)} is a ${encoding} of version ${show(version)}`);
  }
  return { node, storage, shape: [node.attributes.shape ?? node.attributes.h5sparse_shape].flat() };
}

async function loadMatrix(
  tree: Tree,
  { node, storage, shape }: Layout,
  request: Request,
): Promise<Matrix> {
  const values = storage === 'dense' ? node : await requireNode(tree, `${node.path}/data`);
  const bytes =
    sizeOf(values.shape) * ((values.type === 'f8' ? 8 : 4) + (storage === 'dense' ? 0 : 4));
  if (bytes > memoryLimitOf(request) && bytes < BELIEVABLE_BYTES) {
    throw overLimit(
      `Reading ${request.path}`,
      bytes,
      request,
      'Raise the limit, or read it `backed`.',
    );
  }
  if (storage === 'dense') return loadDense(tree, node);
  const arrays = await compressedArrays(tree, node.path);
  const matrix = await loadCompressed(request, { shape, storage, ...arrays });
  await refuseGaps(tree, node.path, matrix.rows, matrix.cols);
  return matrix;
}

/** Judged by its first values. */
async function kindOfValues(
  tree: Tree,
  { node }: Choice,
): Promise<'counts' | 'positive' | 'other'> {
  const array = node.children ? await tree.node(`${node.path}/data`) : node;
  if (!array || !isNumberType(array.type)) return 'other';
  const rows = Math.min(
    array.shape[0] ?? 0,
    Math.ceil(SAMPLED_VALUES / sizeOf(array.shape.slice(1))),
  );
  const values = await loadDoubles(numbersOf(tree, array, 0, rows));
  if (!values.every((value) => value >= 0)) return 'other';
  return values.every(Number.isInteger) ? 'counts' : 'positive';
}

async function countsAdvice(tree: Tree, others: Choice[]): Promise<string | undefined> {
  const kinds = await Promise.all(
    others.map((choice) => kindOfValues(tree, choice).catch(() => 'other')),
  );
  const having = (kind: string): string =>
    alternatives(others.filter((_, i) => kinds[i] === kind).map(({ option }) => option));
  if (having('counts')) return `The file has counts: read it with ${having('counts')}.`;
  if (!having('positive')) return undefined;
  return `The file has values that are not negative: read it with ${having('positive')}.`;
}

export async function isAnnData(tree: Tree): Promise<boolean> {
  const { children = [] } = await requireNode(tree, '');
  const hasFrames = children.includes('obs') && children.includes('var');
  return (hasFrames || children.includes('X')) && !children.includes('mod');
}

export async function readAnnData(
  tree: Tree,
  request: Request,
  container: 'h5ad' | 'zarr',
  reopener: Reopener,
): Promise<Stored> {
  const { notes } = request;
  const choices = await listChoices(tree);
  const chosen = await choose(tree, choices, request);
  const layout = layoutOf(tree, chosen.node);
  const values = await (isBacked(request)
    ? (await import('../tree/backed.js')).openBacked(tree, layout, reopener, request)
    : loadMatrix(tree, layout, request));
  const obs = request.skipSamples ? {} : await readFrame(tree, 'obs', values.rows, notes);
  const varPath = chosen.raw ? chosen.node.path.replace(/X$/, 'var') : 'var';
  const features = await readFrame(tree, varPath, values.cols, notes);
  const matrix = values.withNames({
    rowNames: obs.names,
    colNames: features.names,
    rowAnnotations: obs.annotations,
    colAnnotations: features.annotations,
  });

  const others = choices.filter((choice) => choice !== chosen);
  let advice: string | undefined;
  if (others.length > 0) {
    const options = others.map(({ option }) => option).join(', ');
    notes.push(`read ${show(chosen.node.path)}; there is also ${options}`);
    const signed =
      matrix instanceof Matrix
        ? (await summarised(matrix)).min < 0
        : (await kindOfValues(tree, chosen)) === 'other';
    if (signed) advice = await countsAdvice(tree, others);
    if (advice) notes.push(`it has negative values. ${advice}`);
  }
  const extensible = container === 'h5ad' && (await tree.node('obs'))?.children;
  return {
    matrix,
    format: `AnnData .${container}`,
    takes: ['layer', 'raw'],
    origin: { countsAdvice: advice },
    h5ad: extensible ? { raw: chosen.raw } : undefined,
  };
}
