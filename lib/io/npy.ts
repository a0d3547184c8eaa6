import { NonnegError, show } from '../errors.js';
import { type FloatArray, MAX_DIMENSION, type NumberArray, toValues } from '../matrix/arrays.js';
import { Matrix } from '../matrix/matrix.js';
import { allocate } from '../matrix/memory.js';
import { invalidFile, truncatedFile } from './files.js';
import type { Source } from './source.js';

// NumPy's .npy format, versions 1 to 3 (numpy.lib.format).

const MAGIC = Buffer.from('\x93NUMPY', 'latin1');

export interface NpyArray {
  shape: number[];
  /** In C order. */
  values: FloatArray;
}

const TYPES = {
  f4: Float32Array,
  f8: Float64Array,
  f2: Uint16Array,
  b1: Uint8Array,
  u1: Uint8Array,
  u2: Uint16Array,
  u4: Uint32Array,
  u8: BigUint64Array,
  i1: Int8Array,
  i2: Int16Array,
  i4: Int32Array,
  i8: BigInt64Array,
};

interface Header {
  type: keyof typeof TYPES;
  bigEndian: boolean;
  fortranOrder: boolean;
  shape: number[];
  dataStart: number;
  dataBytes: number;
}

export function isNpy(head: Buffer): boolean {
  return head.subarray(0, MAGIC.length).equals(MAGIC);
}

function parseHeader(head: Buffer, path: string): Header {
  if (!isNpy(head)) throw invalidFile(path, 'an array lacks the .npy signature');
  if (head.length < 12) throw truncatedFile(path, 'its header is incomplete');
  const textStart = head[6] === 1 ? 10 : 12;
  const dataStart = textStart + (head[6] === 1 ? head.readUInt16LE(8) : head.readUInt32LE(8));
  if (dataStart > head.length) throw truncatedFile(path, 'its header is incomplete');
  const text = head.toString('latin1', textStart, dataStart);
  const descr = /['"]descr['"]\s*:\s*(?:['"]([^'"]*)['"]|(\[))/.exec(text);
  const order = /['"]fortran_order['"]\s*:\s*(True|False)/.exec(text);
  const dimensions = /['"]shape['"]\s*:\s*\(([\d\s,L]*)\)/.exec(text);
  if (!descr || !order || !dimensions) throw invalidFile(path, 'its .npy header is damaged');

  const type = descr[1]?.replace(/^[<>|=]/, '') ?? 'structured';
  if (!Object.hasOwn(TYPES, type)) {
    throw new NonnegError(
      'UNSUPPORTED_FORMAT',
      `${path} holds values of type ${show(descr[1] ?? type)}. Save real numbers, integers or ` +
        'booleans, for example with array.astype("float32").',
    );
  }
  const known = type as Header['type'];
  const shape = (dimensions[1]?.match(/\d+/g) ?? []).map(Number);
  const dataBytes = shape.reduce((total, size) => total * size, TYPES[known].BYTES_PER_ELEMENT);
  return {
    type: known,
    bigEndian: descr[1]?.[0] === '>',
    fortranOrder: order[1] === 'True',
    shape,
    dataStart,
    dataBytes,
  };
}

function widenHalves(halves: Uint16Array): Float32Array {
  const values = allocate(Float32Array, halves.length);
  for (let i = 0; i < halves.length; i++) {
    const bits = halves[i]!;
    const exponent = (bits >> 10) & 31;
    const fraction = (bits & 1023) / 1024;
    const finite = exponent === 0 ? fraction * 2 ** -14 : (1 + fraction) * 2 ** (exponent - 15);
    const special = fraction === 0 ? Infinity : Number.NaN;
    values[i] = (bits >> 15 ? -1 : 1) * (exponent === 31 ? special : finite);
  }
  return values;
}

/** Receives the data's bytes. It works in windows, since Node has no byte view beyond 4 GiB. */
class Body {
  readonly #header: Header;
  readonly #array: ArrayBufferView & NumberArray;
  filled = 0;

  constructor(header: Header) {
    const Type = TYPES[header.type];
    this.#header = header;
    this.#array = allocate<ArrayBufferView & NumberArray>(
      Type,
      header.dataBytes / Type.BYTES_PER_ELEMENT,
    );
  }

  append(bytes: Uint8Array): void {
    const length = Math.min(bytes.length, this.#header.dataBytes - this.filled);
    new Uint8Array(this.#array.buffer, this.filled, length).set(bytes.subarray(0, length));
    this.filled += length;
  }

  values(): FloatArray {
    const { type, bigEndian, dataBytes } = this.#header;
    const swap = ({ 2: 'swap16', 4: 'swap32', 8: 'swap64' } as const)[
      TYPES[type].BYTES_PER_ELEMENT
    ];
    for (let start = 0; bigEndian && swap && start < dataBytes; start += 2 ** 30) {
      Buffer.from(this.#array.buffer, start, Math.min(2 ** 30, dataBytes - start))[swap]();
    }
    return type === 'f2'
      ? widenHalves(this.#array as Uint16Array)
      : toValues('values', this.#array);
  }
}

function refuseShort(path: string, header: Header, available: number): void {
  if (available >= header.dataBytes) return;
  throw truncatedFile(
    path,
    `its shape (${header.shape.join(', ')}) needs ${header.dataBytes} bytes, which it does not hold`,
  );
}

function toMatrix(header: Header, values: FloatArray): Matrix {
  const [rows = 1, cols = 1] = header.shape.length === 1 ? [1, ...header.shape] : header.shape;
  return header.fortranOrder
    ? Matrix.dense({ rows: cols, cols: rows, values }).transpose()
    : Matrix.dense({ rows, cols, values });
}

/** A one-dimensional array is one row. */
export async function readNpy({ path, head, maxBytes, chunks }: Source): Promise<Matrix> {
  const header = parseHeader(head, path);
  if (header.shape.length > 2 || header.shape.some((size) => size > MAX_DIMENSION)) {
    throw invalidFile(
      path,
      `its shape is (${header.shape.join(', ')}). Reshape it to samples × features`,
    );
  }
  refuseShort(path, header, maxBytes - header.dataStart);
  const body = new Body(header);
  for await (const chunk of chunks)
    body.append(chunk === head ? chunk.subarray(header.dataStart) : chunk);
  refuseShort(path, header, body.filled);
  return toMatrix(header, body.values());
}

export function decodeNpy(bytes: Uint8Array, path: string): NpyArray {
  const header = parseHeader(Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length), path);
  refuseShort(path, header, bytes.length - header.dataStart);
  const body = new Body(header);
  body.append(bytes.subarray(header.dataStart));
  const turned = header.fortranOrder && header.shape.length === 2;
  return {
    shape: header.shape,
    values: turned ? toMatrix(header, body.values()).values : body.values(),
  };
}

export function encodeNpy({ shape, values }: NpyArray): Uint8Array {
  const dimensions = shape.length === 1 ? `${shape[0]},` : shape.join(', ');
  const fields = `{'descr': '<f${values.BYTES_PER_ELEMENT}', 'fortran_order': False, 'shape': (${dimensions}), }`;
  // The data starts on a multiple of 64 bytes, after 10 of signature, version and length.
  const text = `${fields.padEnd(Math.ceil((fields.length + 11) / 64) * 64 - 11)}\n`;
  const prefix = Buffer.from([1, 0, text.length & 255, text.length >> 8]);
  const data = new Uint8Array(values.buffer, values.byteOffset, values.byteLength);
  return Buffer.concat([MAGIC, prefix, Buffer.from(text, 'latin1'), data]);
}
