import { readdir } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { alternatives, show } from '../errors.js';
import { invalidOption } from '../options/option.js';
import { readDocumentFolder } from './documents.js';
import { invalidFile } from './files.js';
import { type Request, refuseBacked, type Stored } from './reader.js';
import { chooseAmong, type TenxFiles } from './tenx.js';
import { folderStore, ZARR_ROOT_FILES } from './tree/zarr-stores.js';

// What a folder stands for: a Zarr store, a matrix with its names beside it, or documents.

const MATRIX = /^(?!\.)(.*?)(matrix)?\.(mtx|npy)(\.gz)?$/;
const CELL_RANGER_OUTPUTS = ['outs', 'filtered_feature_bc_matrix', 'filtered_gene_bc_matrices'];

/** The features and barcodes beside a matrix, with the same prefix, as GEO gives them. */
export async function tenxFilesBeside(matrixPath: string): Promise<Partial<TenxFiles>> {
  const prefix = MATRIX.exec(basename(matrixPath))?.[1]?.replace(/[._-]$/, '');
  if (prefix === undefined) return {};
  const folder = dirname(matrixPath);
  const names = (await readdir(folder).catch(() => [])).sort();
  const find = (ending: RegExp): string | undefined => {
    const name = names.find(
      (name) => name.startsWith(prefix) && ending.test(name.slice(prefix.length)),
    );
    return name && join(folder, name);
  };
  return {
    features: find(/^[._-]?(features|genes)\.(tsv|txt)(\.gz)?$/),
    barcodes: find(/^[._-]?barcodes\.(tsv|txt)(\.gz)?$/),
  };
}

/** A file that is there both gzipped and not counts once. */
function distinct(names: string[]): string[] {
  return names.filter((name) => !(name.endsWith('.gz') && names.includes(name.slice(0, -3))));
}

export async function readFolder(
  folder: string,
  request: Request,
  readPath: (path: string, request: Request) => Promise<Stored>,
): Promise<Stored> {
  const entries = await readdir(folder, { withFileTypes: true });
  const names = entries.map(({ name }) => name).sort();
  if (ZARR_ROOT_FILES.some((name) => names.includes(name))) {
    return (await import('./containers.js')).readZarr(
      folder,
      (use) => use(folderStore(folder)),
      request,
    );
  }
  const descend = (name: string, options = request.options): Promise<Stored> => {
    const path = join(folder, name);
    request.notes.push(`read ${path}`);
    return readPath(path, { ...request, path, options });
  };

  const matrices = distinct(names.filter((name) => MATRIX.test(name)));
  const main = matrices.find((name) => name.startsWith('matrix.'));
  const inner = main ?? CELL_RANGER_OUTPUTS.find((name) => names.includes(name));
  if (inner) return descend(inner);
  const others = distinct(names.filter((name) => /\.(h5|h5ad|loom|npz|jsonl)(\.gz)?$/.test(name)));
  const files = matrices.length > 0 ? matrices : others;
  if (files.length === 1) return descend(files[0]!);
  if (files.length > 1) {
    const choices = alternatives(files.slice(0, 6).map(show));
    throw invalidOption(
      `${folder} holds ${files.length} data sets. Give the path of one, such as ${choices}.`,
    );
  }

  // Cell Ranger 2 wrote a folder for each genome.
  const genomes: string[] = [];
  for (const { name } of entries.filter((entry) => entry.isDirectory())) {
    const inside = await readdir(join(folder, name));
    if (inside.some((file) => /^matrix\.mtx(\.gz)?$/.test(file))) genomes.push(name);
  }
  if (genomes.length > 0) {
    return descend(chooseAmong(request, 'genome', genomes.sort()), {
      ...request.options,
      genome: undefined,
    });
  }
  if (names.some((name) => /(barcodes|features|genes)\.tsv(\.gz)?$/.test(name))) {
    throw invalidFile(folder, 'it looks like a 10x folder, but has no matrix.mtx');
  }
  refuseBacked(request);
  return readDocumentFolder(folder, request);
}
