import { isUtf8 } from 'node:buffer';
import { parentPort } from 'node:worker_threads';
import { Dataset, File, Group, type Metadata } from 'hdf5-wasm/node';
import type { Annotation } from '../../matrix/annotations.js';
import { copyNumbers, isNumberType, type NumberType, type Target } from '../numbers.js';
import { FILTERS, library } from './hdf5-library.js';
import type { TreeNode } from './tree.js';

// h5wasm is synchronous, so it runs here, off the caller's event loop. One file is open at a time.

const CLASS = { integer: 0, float: 1, string: 3, compound: 6, enumeration: 8 };

export type Attribute = string | number | string[] | Int8Array | BigInt64Array | Float64Array;
export type Content = Attribute | Target;

class Unsupported extends Error {}

let file: File;

function typeOf({ type, size, signed, enum_type: enumeration }: Metadata): string {
  if (type === CLASS.float) return `f${size}`;
  if (type === CLASS.string) return 'text';
  if (type === CLASS.compound) return 'records';
  if (type === CLASS.enumeration && enumeration?.members.TRUE === 1 && size === 1) return 'b1';
  if (type === CLASS.integer) return `${signed ? 'i' : 'u'}${size}`;
  return `HDF5 class ${type}`;
}

function readable(path: string): Dataset {
  const dataset = file.get(path) as Dataset;
  const unknown = dataset.filters.find(({ id }) => !Object.values(FILTERS).includes(id));
  if (!unknown) return dataset;
  throw new Unsupported(
    `${path} is compressed with the HDF5 filter ${unknown.id} ` +
      `(${unknown.name.split(/[;:]/)[0] || 'unnamed'}). Save it with gzip, lzf or no compression`,
  );
}

/** Lends `use` the bytes of some rows, where they lie in the library's memory. */
function withRows<Result>(
  dataset: Dataset,
  first: number,
  count: number,
  use: (bytes: Buffer) => Result,
): Result {
  const { shape, size } = dataset.metadata;
  const counts = [count, ...(shape ?? []).slice(1)];
  const length = counts.reduce((total, extent) => total * extent, size);
  const pointer = length < 2 ** 31 ? library._malloc(Math.max(length, 1)) : 0;
  if (pointer === 0) throw new Error(`${dataset.path} needs a buffer of ${length} bytes`);
  try {
    const starts = counts.map((_, axis) => BigInt(axis === 0 ? first : 0));
    const strides = counts.map(() => 1n);
    const { file_id: id, path } = dataset;
    library.get_dataset_data(id, path, counts.map(BigInt), starts, strides, BigInt(pointer));
    return use(Buffer.from(library.HEAPU8.buffer, pointer, length));
  } finally {
    library._free(pointer);
  }
}

/** Strings that HDF5 calls ASCII are nearly always UTF-8. */
function decode(bytes: Buffer): string {
  const end = bytes.indexOf(0);
  const text = end < 0 ? bytes : bytes.subarray(0, end);
  return text.toString(isUtf8(text) ? 'utf8' : 'latin1');
}

/** One value of fixed size from every `stride` bytes. */
function unpack(bytes: Buffer, stride: number, offset: number, item: Metadata) {
  const [type, count] = [typeOf(item), bytes.length / stride];
  const at = (i: number) => bytes.subarray(i * stride + offset, i * stride + offset + item.size);
  if (type === 'text') return Array.from({ length: count }, (_, i) => decode(at(i)));
  let packed = bytes;
  if (stride !== item.size) {
    packed = Buffer.from(new ArrayBuffer(count * item.size));
    for (let i = 0; i < count; i++) packed.set(at(i), i * item.size);
  }
  const numbers = new Float64Array(count);
  copyNumbers(packed, type as NumberType, numbers, 0);
  return type === 'b1' ? Array.from(numbers, Boolean) : numbers;
}

function attributesOf(entity: Group | Dataset): Record<string, unknown> {
  const isPlain = ({ type, size }: Metadata): boolean =>
    type === CLASS.string || type === CLASS.integer || (type === CLASS.float && size > 2);
  const plain = Object.entries(entity.attrs).filter(([, { metadata }]) => isPlain(metadata));
  return Object.fromEntries(plain.map(([name, attribute]) => [name, attribute.json_value]));
}

function annotate(entity: Group | Dataset, attributes: Record<string, Attribute>): void {
  for (const [name, value] of Object.entries(attributes)) {
    // A one-byte integer stands for a boolean, which h5wasm cannot write, and has no dimensions.
    entity.create_attribute(name, value, value instanceof Int8Array ? [] : undefined);
  }
}

const methods = {
  open(path: string, mode: 'r' | 'a' | 'w'): void {
    file = new File(path, mode);
  },

  close(): void {
    file.close();
  },

  node(path: string): TreeNode | undefined {
    let entity: unknown = file;
    for (const name of path.split('/').filter(Boolean)) {
      if (!(entity instanceof Group) || !entity.keys().includes(name)) return undefined;
      entity = entity.get(name);
    }
    if (entity instanceof Group) {
      const attributes = attributesOf(entity);
      return { path, attributes, children: entity.keys(), shape: [], type: 'group' };
    }
    if (!(entity instanceof Dataset)) return undefined;
    const { metadata } = entity;
    return {
      path,
      attributes: attributesOf(entity),
      shape: metadata.shape ?? [],
      type: typeOf(metadata),
      fields: metadata.compound_type?.members.map(({ name }) => name),
      chunkRows: metadata.chunks?.[0],
    };
  },

  /** Reads `count` rows from `first` on into the start of `target`. */
  fill(path: string, target: Target, first: number, count: number): boolean {
    const dataset = readable(path);
    const type = typeOf(dataset.metadata) as NumberType;
    return withRows(dataset, first, count, (bytes) => copyNumbers(bytes, type, target, 0));
  },

  cells(path: string, field?: string): ArrayLike<Annotation> {
    const dataset = readable(path);
    const { metadata } = dataset;
    const members = metadata.compound_type?.members ?? [];
    const member = members.find(({ name }) => name === field);
    const item = member ?? metadata;
    const type = typeOf(item);
    if (type !== 'text' && !isNumberType(type)) {
      throw new Unsupported(`${field ?? path} holds values of type ${type}`);
    }
    if (metadata.total_size === 0) return [];
    if (!item.vlen && metadata.shape?.length) {
      return withRows(dataset, 0, metadata.shape[0]!, (bytes) =>
        unpack(bytes, metadata.size, member?.offset ?? 0, item),
      );
    }
    const values = [dataset.json_value].flat() as Annotation[];
    const cells = member
      ? (values as unknown as Annotation[][]).map((record) => record[members.indexOf(member)]!)
      : values;
    const asBytes = item.vlen && item.cset === 0;
    return asBytes ? cells.map((cell) => decode(Buffer.from(`${cell}`, 'latin1'))) : cells;
  },

  putGroup(path: string, attributes: Record<string, Attribute>): void {
    annotate(path === '' ? file : file.create_group(path), attributes);
  },

  putArray(path: string, data: Content, attributes: Record<string, Attribute>, shape?: number[]) {
    const dtype = Array.isArray(data) ? 'S' : undefined;
    annotate(file.create_dataset({ name: path, data, shape, dtype }), attributes);
  },

  /** Makes an array, of the type of the empty `like`, for `putRows` to fill. */
  reserveArray(
    path: string,
    like: Content,
    attributes: Record<string, Attribute>,
    shape: number[],
  ) {
    const [rows = 0, ...rest] = shape;
    const chunks = [Math.min(rows, Math.ceil(2 ** 18 / (rest[0] ?? 1))), ...rest];
    const layout = { shape: [0, ...rest], maxshape: shape, chunks };
    const dataset = file.create_dataset({ name: path, data: like, ...layout });
    dataset.resize(shape);
    annotate(dataset, attributes);
  },

  /** Makes a one-dimensional array, of the type of the empty `like`, for `append` to extend. */
  openList(path: string, like: Content, attributes: Record<string, Attribute>): void {
    const layout = { shape: [0], maxshape: [null], chunks: [2 ** 18] };
    annotate(file.create_dataset({ name: path, data: like, ...layout }), attributes);
  },

  append(path: string, data: Target): void {
    const [length = 0] = (file.get(path) as Dataset).shape ?? [];
    (file.get(path) as Dataset).resize([length + data.length]);
    methods.putRows(path, data, length, data.length);
  },

  putRows(path: string, data: Content, first: number, count: number): void {
    (file.get(path) as Dataset).write_slice([[first, first + count]], data);
  },
};

export type Methods = typeof methods;
export type Reply = { result: unknown } | { failure: string; unsupported: boolean };

parentPort?.on('message', ({ method, args }: { method: keyof Methods; args: unknown[] }) => {
  let reply: Reply;
  try {
    reply = { result: (methods[method] as (...args: unknown[]) => unknown)(...args) };
  } catch (error) {
    const failure = String((error as Error)?.message ?? error);
    reply = { failure, unsupported: error instanceof Unsupported };
  }
  parentPort?.postMessage(reply);
});
