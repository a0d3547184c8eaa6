import { show } from '../errors.js';
import { isAnnData, readAnnData } from './anndata/read.js';
import { unsupported } from './files.js';
import { EXPORT_WORKBOOK } from './foreign.js';
import { readLoom } from './loom.js';
import { type Request, refuseBacked, type Stored } from './reader.js';
import { readTenxH5, tenxGroups } from './tenx.js';
import type { Reopener } from './tree/backed.js';
import { withHdf5 } from './tree/hdf5.js';
import { loadDense, requireNode, type Tree } from './tree/tree.js';
import { archiveStore, type ZarrStore } from './tree/zarr-stores.js';

// HDF5, Zarr and zip can hold anything. This tells which format is inside.

function unknownTree(path: string, container: string, children: string[] = []): Error {
  if (children.includes('mod')) {
    return unsupported(path, 'it is MuData. Save one modality: mdata["rna"].write("rna.h5ad")');
  }
  if (children.includes('assays')) {
    return unsupported(path, 'it is h5Seurat. In R, run SeuratDisk::Convert(file, dest = "h5ad")');
  }
  const holds = children.slice(0, 8).map(show).join(', ') || 'nothing';
  return unsupported(path, `it is ${container}, but not AnnData, 10x or Loom. It holds ${holds}`);
}

export function readHdf5(file: string, request: Request): Promise<Stored> {
  return withHdf5(file, request.path, async (tree) => {
    const reopener: Reopener = { file, with: (use) => withHdf5(file, request.path, use) };
    if (await isAnnData(tree)) return readAnnData(tree, request, 'h5ad', reopener);
    refuseBacked(request);
    const groups = await tenxGroups(tree);
    if (groups.length > 0) return readTenxH5(tree, groups, request);
    if ((await tree.node('matrix'))?.shape.length === 2 && (await tree.node('row_attrs'))) {
      return readLoom(tree, request);
    }
    throw unknownTree(request.path, 'HDF5', (await requireNode(tree, '')).children);
  });
}

/** `withStore` opens the store in `file`, for the duration of its argument. */
export async function readZarr(
  file: string,
  withStore: <Result>(use: (store: ZarrStore) => Promise<Result>) => Promise<Result>,
  request: Request,
): Promise<Stored> {
  const { ZarrTree } = await import('./tree/zarr.js');
  const withTree = <Result>(use: (tree: Tree) => Promise<Result>): Promise<Result> =>
    withStore((store) => use(new ZarrTree(request.path, store)));
  return withTree(async (tree) => {
    const root = await requireNode(tree, '');
    if (await isAnnData(tree)) return readAnnData(tree, request, 'zarr', { file, with: withTree });
    refuseBacked(request);
    if (!root.children) return { matrix: await loadDense(tree, root), format: 'Zarr array' };
    throw unknownTree(request.path, 'Zarr', root.children);
  });
}

export async function readZip(file: string, request: Request): Promise<Stored> {
  const { path } = request;
  const [{ Archive }, { npzNames, readNpz }] = await Promise.all([
    import('./zip.js'),
    import('./npz.js'),
  ]);
  return Archive.with(file, path, async (archive) => {
    if (archiveStore(archive)) {
      return readZarr(
        file,
        (use) => Archive.with(file, path, (again) => use(archiveStore(again)!)),
        request,
      );
    }
    refuseBacked(request);
    if (npzNames(archive).length > 0) return readNpz(archive, request);
    const isWorkbook = [...archive.members.keys()].some((name) =>
      /^(xl\/|content\.xml$|Index\/)/.test(name),
    );
    throw unsupported(
      path,
      isWorkbook ? EXPORT_WORKBOOK : 'it is a zip archive, but not .npz or Zarr. Unpack it first',
    );
  });
}
