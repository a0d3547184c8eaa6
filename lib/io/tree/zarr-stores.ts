import { open, readdir } from 'node:fs/promises';
import { join } from 'node:path';
import type { Archive } from '../zip.js';

/** Where a Zarr hierarchy keeps its bytes. Keys are paths without a leading slash. */
export interface ZarrStore {
  /** Undefined if there is no such key. A negative `start` counts from the end. */
  read(key: string, start?: number, length?: number): Promise<Uint8Array | undefined>;
  /** The names of the folders in a folder. */
  list(folder: string): Promise<string[]>;
}

export const ZARR_ROOT_FILES = ['zarr.json', '.zgroup', '.zarray'];

function span(size: number, start = 0, length = size): [start: number, end: number] {
  const first = start < 0 ? Math.max(size + start, 0) : Math.min(start, size);
  return [first, Math.min(first + length, size)];
}

export function folderStore(root: string): ZarrStore {
  return {
    async read(key, start, length) {
      const file = await open(join(root, key)).catch((error: NodeJS.ErrnoException) => {
        if (error.code !== 'ENOENT' && error.code !== 'ENOTDIR') throw error;
      });
      if (!file) return undefined;
      try {
        const [first, end] = span((await file.stat()).size, start, length);
        const bytes = new Uint8Array(end - first);
        return bytes.subarray(0, (await file.read(bytes, 0, bytes.length, first)).bytesRead);
      } finally {
        await file.close();
      }
    },
    async list(folder) {
      const entries = await readdir(join(root, folder), { withFileTypes: true });
      return entries.filter((entry) => !entry.isFile()).map(({ name }) => name);
    },
  };
}

/** Undefined if the archive holds no Zarr hierarchy. It may be inside a folder. */
export function archiveStore(archive: Archive): ZarrStore | undefined {
  const names = [...archive.members.keys()];
  const [root] = names
    .filter((name) => ZARR_ROOT_FILES.includes(name.slice(name.lastIndexOf('/') + 1)))
    .map((name) => name.slice(0, name.lastIndexOf('/') + 1))
    .sort((a, b) => a.length - b.length);
  if (root === undefined) return undefined;
  return {
    async read(key, start, length) {
      const size = archive.members.get(root + key)?.uncompressedSize;
      if (size === undefined) return undefined;
      const bytes = await (start === undefined
        ? archive.bytes(root + key)
        : archive.range(root + key, ...span(size, start, length)));
      // Codecs take typed views of the whole buffer, so it must be the bytes' own.
      return new Uint8Array(bytes);
    },
    async list(folder) {
      const prefix = folder === '' ? root : `${root}${folder}/`;
      const below = names
        .filter((name) => name.startsWith(prefix))
        .map((name) => name.slice(prefix.length).split('/'));
      return [...new Set(below.filter((parts) => parts.length > 1).map(([name]) => name!))];
    },
  };
}
