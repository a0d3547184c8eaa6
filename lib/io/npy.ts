import { show } from '../errors.js';
import type { FloatArray } from '../matrix/arrays.js';
import { transposed } from '../matrix/background.js';
import { Matrix } from '../matrix/matrix.js';
import { invalidFile, truncatedFile, unsupported } from './files.js';
import { checkRoom, checkShape } from './limits.js';
import { bytesOf, copyNumbers, isNumberType, type LazyNumbers, loadValues } from './numbers.js';
import { peek } from './source.js';

// NumPy's .npy format, versions 1 to 3 (numpy.lib.format).

const MAGIC = Buffer.from('\x93NUMPY', 'latin1');
const WRITE_BYTES = 1 << 22;

/** The bytes of one array, which can be read more than once. */
export interface NpyBytes {
  /** For messages: the file, and the array within it. */
  path: string;
  name: string;
  size: number;
  open(): AsyncIterable<Buffer>;
}

interface Header {
  /** Without its byte order, as in 'f4' or 'U12'. */
  type: string;
  bigEndian: boolean;
  fortranOrder: boolean;
  shape: number[];
  dataStart: number;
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
  return {
    type: descr[1]?.replace(/^[<>|=]/, '') ?? 'structured',
    bigEndian: descr[1]?.[0] === '>',
    fortranOrder: order[1] === 'True',
    shape: (dimensions[1]?.match(/\d+/g) ?? []).map(Number),
    dataStart,
  };
}

/** An array whose header has been read. */
export class NpyArray {
  readonly shape: number[];
  readonly length: number;
  readonly #bytes: NpyBytes;
  readonly #header: Header;

  private constructor(bytes: NpyBytes, header: Header) {
    this.#bytes = bytes;
    this.#header = header;
    this.shape = header.shape;
    this.length = header.shape.reduce((total, size) => total * size, 1);
  }

  static async open(bytes: NpyBytes): Promise<NpyArray> {
    const stream = bytes.open()[Symbol.asyncIterator]();
    try {
      const { head } = await peek({ [Symbol.asyncIterator]: () => stream });
      return new NpyArray(bytes, parseHeader(head, bytes.path));
    } finally {
      await stream.return?.();
    }
  }

  get isNumeric(): boolean {
    return isNumberType(this.#header.type);
  }

  numbers(): LazyNumbers {
    const { type, bigEndian } = this.#header;
    if (!isNumberType(type)) {
      throw unsupported(
        this.#bytes.path,
        `${this.#bytes.name} holds values of type ${show(type)}. Save real numbers, integers or ` +
          'booleans, for example with array.astype("float32")',
      );
    }
    const width = bytesOf(type);
    this.#checkSize(width);
    const swap = ({ 2: 'swap16', 4: 'swap32', 8: 'swap64' } as const)[width];
    const fill: LazyNumbers['fill'] = async (target) => {
      let filled = 0;
      for await (const items of this.#items(width)) {
        if (bigEndian && swap) items[swap]();
        const exact = copyNumbers(items, type, target, filled);
        if (!exact && !(target instanceof Float64Array)) return false;
        filled += items.length / width;
      }
      return true;
    };
    return { name: this.#bytes.name, type, length: this.length, fill };
  }

  /** Undefined unless it holds byte strings or Unicode strings. */
  async texts(): Promise<string[] | undefined> {
    const [, kind, size] = /^([SU])([1-9]\d{0,5})$/.exec(this.#header.type) ?? [];
    if (!kind) return undefined;
    const width = Number(size) * (kind === 'U' ? 4 : 1);
    this.#checkSize(width);
    const decode = (item: Buffer): string => {
      if (kind === 'S') return item.toString();
      let text = '';
      for (let at = 0; at < width; at += 4) {
        const point = this.#header.bigEndian ? item.readUInt32BE(at) : item.readUInt32LE(at);
        text += String.fromCodePoint(point > 0x10ffff ? 0xfffd : point);
      }
      return text;
    };
    const texts: string[] = [];
    for await (const items of this.#items(width)) {
      for (let at = 0; at < items.length; at += width) {
        texts.push(decode(items.subarray(at, at + width)).split('\0', 1)[0]!);
      }
    }
    return texts;
  }

  /** A one-dimensional array is one row. */
  async matrix(): Promise<Matrix> {
    const { shape } = this;
    const { path } = this.#bytes;
    if (shape.length > 2) {
      throw invalidFile(
        path,
        `its shape is (${shape.join(', ')}). Reshape it to samples × features`,
      );
    }
    const numbers = this.numbers();
    const [rows, cols] = checkShape(path, [1, 1, ...shape].slice(-2), this.length);
    const values = await loadValues(numbers);
    return this.#header.fortranOrder
      ? transposed(new Matrix({ rows: cols, cols: rows, storage: 'dense', values }))
      : new Matrix({ rows, cols, storage: 'dense', values });
  }

  #checkSize(width: number): void {
    const { path, name, size } = this.#bytes;
    const needed = this.length * width;
    if (!(needed <= size - this.#header.dataStart)) {
      throw truncatedFile(
        path,
        `${name} has the shape (${this.shape.join(', ')}) but not the ${needed} bytes for it`,
      );
    }
    checkRoom(path, name, this.length, Math.max(width, 4));
  }

  /** The data in aligned pieces of whole items. Each is valid until the next. */
  async *#items(width: number): AsyncIterable<Buffer> {
    let skip = this.#header.dataStart;
    let left = this.length * width;
    const piece = Buffer.from(new ArrayBuffer(Math.min(left, Math.ceil(2 ** 20 / width) * width)));
    let held = 0;
    // Read to the end, where an archive verifies its checksum.
    for await (const chunk of this.#bytes.open()) {
      let at = Math.min(skip, chunk.length);
      skip -= at;
      while (at < chunk.length && left > 0) {
        const copied = chunk.copy(piece, held, at, Math.min(chunk.length, at + left));
        [at, held, left] = [at + copied, held + copied, left - copied];
        if (held < piece.length && left > 0) continue;
        yield piece.subarray(0, held);
        held = 0;
      }
    }
    if (left > 0) throw truncatedFile(this.#bytes.path, `${this.#bytes.name} ends early`);
  }
}

function header(descr: string, shape: readonly number[]): Buffer {
  const dimensions = shape.length === 1 ? `${shape[0]},` : shape.join(', ');
  const fields = `{'descr': '${descr}', 'fortran_order': False, 'shape': (${dimensions}), }`;
  // The data starts on a multiple of 64 bytes, after 10 of signature, version and length.
  const text = `${fields.padEnd(Math.ceil((fields.length + 11) / 64) * 64 - 11)}\n`;
  const prefix = Buffer.from([1, 0, text.length & 255, text.length >> 8]);
  return Buffer.concat([MAGIC, prefix, Buffer.from(text, 'latin1')]);
}

export function* npyOfNumbers(
  values: FloatArray | Int32Array | BigInt64Array,
  shape: readonly number[] = [values.length],
): Iterable<Uint8Array> {
  const kind = values instanceof Int32Array || values instanceof BigInt64Array ? 'i' : 'f';
  yield header(`<${kind}${values.BYTES_PER_ELEMENT}`, shape);
  for (let at = 0; at < values.byteLength; at += WRITE_BYTES) {
    const length = Math.min(WRITE_BYTES, values.byteLength - at);
    yield Buffer.from(values.buffer, values.byteOffset + at, length);
  }
}

export function* npyOfTexts(
  texts: readonly string[],
  shape: readonly number[] = [texts.length],
): Iterable<Uint8Array> {
  const width = texts.reduce((most, { length }) => Math.max(most, length), 1);
  yield header(`<U${width}`, shape);
  const batch = Math.ceil(WRITE_BYTES / 4 / width);
  for (let start = 0; start < texts.length; start += batch) {
    const some = texts.slice(start, start + batch);
    const points = new Uint32Array(some.length * width);
    for (const [i, text] of some.entries()) {
      points.set(
        Array.from(text, (character) => character.codePointAt(0)!),
        i * width,
      );
    }
    yield Buffer.from(points.buffer);
  }
}
