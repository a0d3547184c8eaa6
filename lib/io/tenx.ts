import { alternatives, show } from '../errors.js';
import { selected, transposed } from '../matrix/background.js';
import { Matrix } from '../matrix/matrix.js';
import { invalidOption } from '../options/option.js';
import { invalidFile } from './files.js';
import { readNameRows } from './name-files.js';
import type { Request, Stored } from './reader.js';
import { loadCompressed } from './sparse.js';
import { asNames, compressedArrays, loadColumn, requireNode, type Tree } from './tree/tree.js';

// Cell Ranger's feature-barcode matrices, as three text files or as HDF5: features by barcodes.

const MAX_GENOMES = 8;
const GENE_EXPRESSION = 'Gene Expression';

interface Labels {
  barcodes: readonly string[];
  ids: readonly string[];
  names: readonly string[];
  /** From version 3 on. */
  types?: readonly string[];
  genomes?: readonly string[];
}

/** The one of `found` that `option` asks for, or the only one. */
export function chooseAmong(
  { path, options }: Request,
  option: 'genome' | 'featureType',
  found: readonly string[],
): string {
  const wanted = options[option];
  const plain = (text: string): string => text.toLowerCase().replace(/[\s_-]+/g, ' ');
  const chosen =
    wanted === undefined || wanted === 'all'
      ? found.length === 1 && found[0]
      : found.find((name) => plain(name) === plain(wanted));
  if (chosen) return chosen;
  const noun = option === 'genome' ? 'genome' : 'feature type';
  const several = wanted === undefined || wanted === 'all';
  const problem = several ? `has several ${noun}s` : `has no ${noun} ${show(wanted)}`;
  const remedy =
    found.length > 0 ? `Choose \`${option}\` ${alternatives(found.map(show))}` : 'It names none';
  throw invalidOption(`${path} ${problem}. ${remedy}.`);
}

function keptFeatures(request: Request, { ids, types, genomes }: Labels): number[] {
  const { options, notes } = request;
  let kept = [...ids.keys()];
  if (options.featureType !== 'all') {
    const found = types ? [...new Set(types)] : [GENE_EXPRESSION];
    const byDefault = options.featureType === undefined && found.includes(GENE_EXPRESSION);
    const type = byDefault ? GENE_EXPRESSION : chooseAmong(request, 'featureType', found);
    kept = kept.filter((i) => (types?.[i] ?? type) === type);
    if (kept.length < ids.length) {
      const others = found.filter((other) => other !== type).map(show);
      notes.push(
        `kept ${kept.length} features of type ${show(type)}; \`featureType\` may also be ${alternatives([...others, "'all'"])}`,
      );
    }
  }
  // Antibodies and the like belong to no genome, and stay.
  const found = [...new Set(kept.map((i) => genomes?.[i] ?? ''))].filter(Boolean);
  if (options.genome === 'all' || (options.genome === undefined && found.length < 2)) return kept;
  const genome = chooseAmong(request, 'genome', found);
  return kept.filter((i) => !genomes?.[i] || genomes[i] === genome);
}

async function labelled(request: Request, counts: Matrix, labels: Labels, format: string) {
  const { barcodes, ids, names, types, genomes } = labels;
  const matrix = new Matrix({
    ...counts,
    rowNames: names,
    colNames: barcodes,
    // As scanpy names them.
    rowAnnotations: {
      gene_ids: ids,
      ...(types && { feature_types: types }),
      ...(genomes?.some(Boolean) && { genome: genomes }),
    },
  });
  return {
    matrix: await selected(matrix, { rows: keptFeatures(request, labels) }),
    format,
    samplesIn: 'columns',
    takes: ['featureType', 'genome'],
  } satisfies Stored;
}

export interface TenxFiles {
  features: string;
  barcodes: string;
}

/** A reference of several genomes puts each one's name before its ids, as in mm10___ENSMUSG…. */
function genomesIn(ids: readonly string[]): string[] | undefined {
  const genomes = ids.map((id) => /^(.*?[^_])_+ENS[A-Z]*G\d/.exec(id)?.[1] ?? '');
  const prefixed = genomes.filter(Boolean);
  // Ids such as CD4_ENSG… have a prefix too, but each its own.
  return 2 * prefixed.length > ids.length && new Set(prefixed).size <= MAX_GENOMES
    ? genomes
    : undefined;
}

export async function withTenxLabels(
  stored: Matrix,
  files: TenxFiles,
  request: Request,
): Promise<Stored> {
  const most = Math.max(stored.rows, stored.cols);
  const load = async (path: string): Promise<string[][]> => {
    const rows = await readNameRows(path, most, request);
    return rows.slice(0, rows.findLastIndex((cells) => cells.some(Boolean)) + 1);
  };
  const [featureRows, barcodeRows] = [await load(files.features), await load(files.barcodes)];
  // kallisto writes the same three files with the cells in rows.
  const turned =
    stored.rows !== stored.cols &&
    featureRows.length === stored.cols &&
    barcodeRows.length === stored.rows;
  const counts = turned ? await transposed(stored) : stored;
  const fitted = (rows: string[][], path: string, size: number, noun: string): string[][] => {
    if (rows.length === size + 1) request.notes.push(`the first line of ${path} is a header`);
    if (rows.length === size || rows.length === size + 1) return rows.slice(rows.length - size);
    throw invalidFile(path, `it has ${rows.length} lines, but the matrix has ${size} ${noun}`);
  };
  const features = fitted(featureRows, files.features, counts.rows, 'features');
  const barcodes = fitted(barcodeRows, files.barcodes, counts.cols, 'barcodes');
  const ids = features.map(([id = '']) => id);
  const labels = {
    barcodes: barcodes.map(([barcode = '']) => barcode),
    ids,
    names: features.map(([id = '', name]) => name || id),
    types: features.every(([, , type]) => type) ? features.map(([, , type]) => type!) : undefined,
    genomes: genomesIn(ids),
  };
  const result = await labelled(request, counts, labels, '10x Matrix Market');
  return turned
    ? { ...result, matrix: await transposed(result.matrix), samplesIn: 'rows' }
    : result;
}

/** The groups that hold a matrix: 'matrix' from version 3 on, and before that one per genome. */
export async function tenxGroups(tree: Tree): Promise<string[]> {
  const groups: string[] = [];
  for (const name of (await requireNode(tree, '')).children ?? []) {
    const { children } = (await tree.node(name)) ?? {};
    if (children?.includes('barcodes') && children.includes('indptr')) groups.push(name);
  }
  return groups;
}

export async function readTenxH5(tree: Tree, groups: string[], request: Request): Promise<Stored> {
  const modern = groups.includes('matrix');
  const group = modern ? 'matrix' : chooseAmong(request, 'genome', groups);
  const shape = Array.from(await tree.cells(await requireNode(tree, `${group}/shape`)));
  const arrays = await compressedArrays(tree, group);
  const counts = await loadCompressed(request, { shape, storage: 'csc', ...arrays });
  const texts = async (path: string, size = counts.rows): Promise<readonly string[]> =>
    asNames(await loadColumn(tree, await requireNode(tree, `${group}/${path}`), size));
  const optional = async (path: string) =>
    (await tree.node(`${group}/${path}`)) ? texts(path) : undefined;
  const ids = (await optional('genes')) ?? (await texts('features/id'));
  const labels = {
    barcodes: await texts('barcodes', counts.cols),
    ids,
    names: (await optional('gene_names')) ?? (await optional('features/name')) ?? ids,
    types: await optional('features/feature_type'),
    genomes: modern ? await optional('features/genome') : ids.map(() => group),
  };
  return labelled(request, counts, labels, '10x HDF5');
}
