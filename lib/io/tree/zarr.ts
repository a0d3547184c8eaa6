import * as zarr from 'zarrita';
import { NonnegError, printable, show } from '../../errors.js';
import type { Annotation } from '../../matrix/annotations.js';
import { allocate } from '../../matrix/memory.js';
import { accessError, invalidFile, unsupported } from '../files.js';
import { checkRoom } from '../limits.js';
import { bytesOf, copyNumbers, isNumberType, type NumberType, type Target } from '../numbers.js';
import { sizeOf, type Tree, type TreeNode } from './tree.js';
import type { ZarrStore } from './zarr-stores.js';

// Zarr versions 2 and 3, through zarrita.

type ZarrArray = zarr.Array<zarr.DataType, zarr.AsyncReadable>;
type Chunk = zarr.Chunk<zarr.DataType>;

const METADATA = /(^|\/)(\.zarray|\.zattrs|\.zgroup|zarr\.json)$/;
const HALF_FLOAT = /("(?:dtype|data_type)"\s*:\s*")(?:([<>])f2|float16)"/;

function typeOf(dtype: string): string {
  const [, kind, bits] = /^(float|int|uint)(\d+)$/.exec(dtype) ?? [];
  if (kind) return `${kind[0]}${Number(bits) / 8}`;
  if (dtype === 'bool') return 'b1';
  return dtype === 'string' || dtype.startsWith('v2:') ? 'text' : dtype;
}

/** The bytes of `count` items of a chunk, `stride` apart from item `start` on. */
function run({ data }: Chunk, width: number, start: number, count: number, stride: number) {
  const { buffer, byteOffset, byteLength } = data as Uint8Array;
  const bytes = new Uint8Array(buffer, byteOffset, byteLength);
  if (stride === 1) return bytes.subarray(start * width, (start + count) * width);
  const packed = new Uint8Array(count * width);
  for (let i = 0; i < count; i++) {
    for (let b = 0; b < width; b++)
      packed[i * width + b] = bytes[(start + i * stride) * width + b]!;
  }
  return packed;
}

export class ZarrTree implements Tree {
  readonly path: string;
  readonly #store: ZarrStore;
  readonly #arrays = new Map<string, ZarrArray>();
  readonly #absentChunks: string[] = [];
  readonly #halfFloats = new Set<string>();

  constructor(path: string, store: ZarrStore) {
    this.path = path;
    this.#store = store;
  }

  /** Each node is the root of a store, since zarrita would take a # or a % in its path for a URL's. */
  #locate(path: string): zarr.Location<zarr.AsyncReadable> {
    const below = (key: string): string => (path === '' ? key.slice(1) : path + key);
    return zarr.root<zarr.AsyncReadable>({
      get: (key) => this.#get(below(key)),
      getRange: (key, range) =>
        'suffixLength' in range
          ? this.#get(below(key), -range.suffixLength)
          : this.#get(below(key), range.offset, range.length),
    });
  }

  async #get(key: string, start?: number, length?: number): Promise<Uint8Array | undefined> {
    const bytes = await this.#store.read(key, start, length);
    if (!METADATA.test(key)) {
      if (!bytes) this.#absentChunks.push(key);
      return bytes;
    }
    const text = bytes && Buffer.from(bytes).toString();
    if (!text || !HALF_FLOAT.test(text)) return bytes;
    // Node 20 has no Float16Array, so zarrita is asked for the bits.
    this.#halfFloats.add(key.replace(METADATA, ''));
    const asBits = (_: string, field: string, order?: string): string =>
      `${field}${order ? `${order}u2` : 'uint16'}"`;
    return Buffer.from(text.replace(HALF_FLOAT, asBits));
  }

  /** Words whatever the library throws about the node at `path`. */
  async #about<Result>(path: string, action: () => Promise<Result>): Promise<Result> {
    try {
      return await action();
    } catch (raised) {
      const error = accessError('read', this.path, raised);
      if (error instanceof NonnegError) throw error;
      const cause = printable(String((error as Error)?.message ?? error));
      throw /unknown|unsupported|invalid dtype/i.test(cause)
        ? unsupported(this.path, `${show(path)} needs what nonneg cannot decode (${cause})`)
        : invalidFile(this.path, `${show(path || '/')} is damaged (${cause})`);
    }
  }

  node(path: string): Promise<TreeNode | undefined> {
    return this.#about(path, async () => {
      if (path.split('/').includes('..')) return undefined;
      const has = async (name: string): Promise<boolean> =>
        Boolean(await this.#store.read(path === '' ? name : `${path}/${name}`));
      const location = this.#locate(path);
      let found: ZarrArray | zarr.Group<zarr.AsyncReadable>;
      if (await has('zarr.json')) found = await zarr.open.v3(location);
      else if (await has('.zarray')) found = await zarr.open.v2(location, { kind: 'array' });
      else if (await has('.zgroup')) found = await zarr.open.v2(location, { kind: 'group' });
      else return undefined;
      const attributes = { ...found.attrs };
      if (found.kind === 'group') {
        const children = (await this.#store.list(path)).sort();
        return { path, attributes, children, shape: [], type: 'group' };
      }
      const { shape, chunks, dtype } = found;
      const isSize = (size: number, least: number) => Number.isInteger(size) && size >= least;
      const fits = (size: number, axis: number) =>
        isSize(size, 0) && isSize(chunks[axis]!, size && 1);
      if (!shape.every(fits)) throw new Error('its shape or chunks are not sizes');
      checkRoom(this.path, `a chunk of ${show(path)}`, sizeOf(chunks), 16);
      this.#arrays.set(path, found);
      const type = this.#halfFloats.has(path) ? 'f2' : typeOf(dtype);
      return { path, attributes, shape, type, chunkRows: chunks[0] };
    });
  }

  async #chunk(array: ZarrArray, coordinates: number[]): Promise<Chunk> {
    const chunk = await array.getChunk(coordinates.slice(0, array.shape.length));
    if (chunk.data.length === sizeOf(array.chunks)) return chunk;
    throw new Error(`a chunk has ${chunk.data.length} of its ${sizeOf(array.chunks)} values`);
  }

  fill(node: TreeNode, target: Target, firstRow: number): Promise<boolean> {
    return this.#about(node.path, async () => {
      const array = this.#arrays.get(node.path)!;
      const type = node.type as NumberType;
      const [cols, flat] = [node.shape[1] ?? 1, node.shape.length < 2];
      const [height = 1, width = 1] = array.chunks;
      const endRow = target.length === 0 ? 0 : firstRow + target.length / cols;
      let exact = true;
      for (let top = firstRow - (firstRow % height); top < endRow; top += height) {
        const [first, end] = [Math.max(top, firstRow), Math.min(top + height, endRow)];
        for (let left = 0; left < cols; left += width) {
          const chunk = await this.#chunk(array, [top / height, left / width]);
          const [down = 1, across = 1] = chunk.stride;
          const copy = (row: number, count: number): void => {
            const bytes = run(chunk, bytesOf(type), (row - top) * down, count, across);
            if (!copyNumbers(bytes, type, target, (row - firstRow) * cols + left)) exact = false;
          };
          if (flat) copy(first, end - first);
          else for (let row = first; row < end; row++) copy(row, Math.min(width, cols - left));
        }
      }
      return exact;
    });
  }

  async cells(node: TreeNode): Promise<ArrayLike<Annotation>> {
    const length = sizeOf(node.shape);
    checkRoom(this.path, show(node.path), length, 32);
    if (isNumberType(node.type)) {
      const numbers = allocate(Float64Array, length);
      await this.fill(node, numbers, 0);
      return node.type === 'b1' ? Array.from(numbers, Boolean) : numbers;
    }
    return this.#about(node.path, async () => {
      const array = this.#arrays.get(node.path)!;
      const cells: Annotation[] = [];
      for (let index = 0; cells.length < length; index++) {
        for (const cell of (await this.#chunk(array, [index])).data as Iterable<unknown>) {
          if (cells.length < length) cells.push(typeof cell === 'string' ? cell : null);
        }
      }
      return cells;
    });
  }

  hadGaps({ path }: TreeNode): boolean {
    return this.#absentChunks.some((key) => key.startsWith(`${path}/`));
  }
}
