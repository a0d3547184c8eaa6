import { NonnegError, show } from '../errors.js';
import { type FloatArray, MAX_DIMENSION } from '../matrix/arrays.js';
import { Matrix } from '../matrix/matrix.js';
import { allocate } from '../matrix/memory.js';
import { invalidFile, truncatedFile } from './files.js';
import { NumberScanner, wholeLines } from './number-scanner.js';
import type { Source } from './source.js';

// The Matrix Market exchange format (Boisvert, Pozo and Remington 1996).

const COMMENT = 37;
const BANNER =
  /^(?:\xef\xbb\xbf)?\s*%%?MatrixMarket[ \t]+(\S+)[ \t]+(\S+)[ \t]+(\S+)(?:[ \t]+(\S+))?/i;

interface Banner {
  coordinate: boolean;
  pattern: boolean;
  /** What an entry is multiplied by to give its mirror image; 0 for a general matrix. */
  mirror: number;
}

export function isMatrixMarket(head: Buffer): boolean {
  return /^(\xef\xbb\xbf)?\s*%%?MatrixMarket/i.test(head.toString('latin1', 0, 64));
}

function parseBanner({ head, path }: Source): Banner {
  const words = BANNER.exec(head.toString('latin1', 0, 512))?.map((word) => word?.toLowerCase());
  const [, object, layout = '', field = '', symmetry = 'general'] = words ?? [];
  const mirror = new Map([
    ['general', 0],
    ['symmetric', 1],
    ['hermitian', 1],
    ['skew-symmetric', -1],
  ]).get(symmetry);
  if (field === 'complex') {
    throw new NonnegError(
      'UNSUPPORTED_FORMAT',
      `${path} holds complex numbers. Save their magnitudes instead.`,
    );
  }
  const known = ['real', 'double', 'integer', 'unsigned-integer', 'pattern'].includes(field);
  if (
    object !== 'matrix' ||
    !['coordinate', 'array'].includes(layout) ||
    !known ||
    mirror === undefined
  ) {
    throw invalidFile(
      path,
      'line 1 should read like "%%MatrixMarket matrix coordinate real general"',
    );
  }
  return { coordinate: layout === 'coordinate', pattern: field === 'pattern', mirror };
}

class Parser {
  readonly #source: Source;
  readonly #banner: Banner;
  readonly #scanner = new NumberScanner();
  #line = 0;
  #rows = 0;
  #cols = 0;
  #expected = -1;
  #entries = 0;
  #stored = 0;
  #rowIndices: Int32Array = new Int32Array(0);
  #colIndices: Int32Array = new Int32Array(0);
  // float32 until a value needs more.
  #values: FloatArray = new Float32Array(0);
  // Where the next value of an array goes.
  #row = 0;
  #column = 0;

  constructor(source: Source) {
    this.#source = source;
    this.#banner = parseBanner(source);
  }

  feed(lines: Buffer): void {
    const scanner = this.#scanner;
    scanner.bytes = lines;
    scanner.position = 0;
    while (scanner.position < lines.length) {
      this.#line++;
      if (scanner.atLineEnd() || lines[scanner.position] === COMMENT || this.#line === 1) {
        scanner.skipLine();
        continue;
      }
      if (this.#expected < 0) this.#readSize();
      else if (this.#banner.coordinate) this.#readEntry();
      else while (!scanner.atLineEnd()) this.#readArrayValue();
      if (!scanner.atLineEnd()) throw this.#fault('has more fields than its banner allows');
      scanner.position++;
    }
  }

  finish(): Matrix {
    const { path } = this.#source;
    if (this.#expected < 0) throw truncatedFile(path, 'it has no line of sizes');
    if (this.#entries < this.#expected) {
      throw truncatedFile(
        path,
        `it ends at line ${this.#line}, after ${this.#entries} of ${this.#expected} entries`,
      );
    }
    const shape = { rows: this.#rows, cols: this.#cols };
    if (!this.#banner.coordinate) return Matrix.dense({ ...shape, values: this.#values });
    return Matrix.triplets({
      ...shape,
      rowIndices: this.#rowIndices.subarray(0, this.#stored),
      colIndices: this.#colIndices.subarray(0, this.#stored),
      values: this.#values.subarray(0, this.#stored),
    });
  }

  #fault(problem: string): NonnegError {
    return invalidFile(this.#source.path, `line ${this.#line} ${problem}`);
  }

  #number(): number {
    const value = this.#scanner.next();
    const { badToken } = this.#scanner;
    if (badToken === undefined) return value;
    throw this.#fault(
      badToken === ''
        ? 'has too few fields; the file may be truncated'
        : `has ${show(badToken)} where a number belongs`,
    );
  }

  #whole(what: string, least: number, most: number): number {
    const value = this.#number();
    if (value >= least && value <= most && Number.isInteger(value)) return value;
    throw this.#fault(
      `gives ${what} as ${value}, but it must be a whole number from ${least} to ${most}`,
    );
  }

  #readSize(): void {
    const { coordinate, mirror } = this.#banner;
    const rows = this.#whole('the number of rows', 0, MAX_DIMENSION);
    const cols = this.#whole('the number of columns', 0, MAX_DIMENSION);
    if (mirror !== 0 && rows !== cols)
      throw this.#fault(`gives a symmetric matrix the shape ${rows} × ${cols}`);
    const inArray = mirror === 0 ? rows * cols : (rows * (rows + mirror)) / 2;
    const expected = coordinate
      ? this.#whole('the number of entries', 0, Number.MAX_SAFE_INTEGER)
      : inArray;
    if (expected * (coordinate ? 4 : 2) > this.#source.maxBytes) {
      throw truncatedFile(
        this.#source.path,
        `line ${this.#line} announces ${expected} entries, more than it can hold`,
      );
    }
    [this.#rows, this.#cols, this.#expected] = [rows, cols, expected];
    this.#row = mirror < 0 ? 1 : 0;
    const capacity = coordinate ? expected * (mirror === 0 ? 1 : 2) : rows * cols;
    this.#values = allocate(Float32Array, capacity);
    if (!coordinate) return;
    this.#rowIndices = allocate(Int32Array, capacity);
    this.#colIndices = allocate(Int32Array, capacity);
  }

  #readEntry(): void {
    const row = this.#whole('the row', 1, this.#rows) - 1;
    const column = this.#whole('the column', 1, this.#cols) - 1;
    this.#add(row, column, this.#banner.pattern ? 1 : this.#number());
  }

  // Arrays run down the columns, of the lower triangle only if they are symmetric.
  #readArrayValue(): void {
    const { mirror } = this.#banner;
    this.#add(this.#row, this.#column, this.#number());
    if (++this.#row < this.#rows) return;
    this.#column++;
    this.#row = mirror === 0 ? 0 : this.#column + (mirror < 0 ? 1 : 0);
  }

  #add(row: number, column: number, value: number): void {
    if (this.#entries++ === this.#expected)
      throw this.#fault(`is beyond the ${this.#expected} entries announced`);
    const isCount = Number.isInteger(value) && Math.abs(value) < 2 ** 24;
    if (!isCount && this.#values.BYTES_PER_ELEMENT === 4 && !Number.isNaN(value)) {
      const wide = allocate(Float64Array, this.#values.length);
      wide.set(this.#values);
      this.#values = wide;
    }
    this.#store(row, column, value);
    const { mirror } = this.#banner;
    if (mirror !== 0 && row !== column) this.#store(column, row, mirror * value);
  }

  #store(row: number, column: number, value: number): void {
    if (!this.#banner.coordinate) {
      this.#values[row * this.#cols + column] = value;
      return;
    }
    this.#rowIndices[this.#stored] = row;
    this.#colIndices[this.#stored] = column;
    this.#values[this.#stored++] = value;
  }
}

export async function readMatrixMarket(source: Source): Promise<Matrix> {
  const parser = new Parser(source);
  const tooLong = (): Error => invalidFile(source.path, 'it has a line longer than 16 MiB');
  for await (const lines of wholeLines(source.chunks, tooLong)) parser.feed(lines);
  return parser.finish();
}
