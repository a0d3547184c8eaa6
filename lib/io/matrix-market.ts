import { type NonnegError, show } from '../errors.js';
import { MAX_DIMENSION } from '../matrix/arrays.js';
import { Matrix } from '../matrix/matrix.js';
import { EntryList, GrowingPrecision } from './entry-list.js';
import { invalidFile, truncatedFile, unsupported } from './files.js';
import { checkRoom, checkShape } from './limits.js';
import { BulkScanner, NumberScanner } from './number-scanner.js';
import type { Request } from './reader.js';
import type { Source } from './source.js';
import { wholeLines } from './text.js';

// The Matrix Market exchange format (Boisvert, Pozo and Remington 1996).

const COMMENT = 37;
const BANNER = /^\s*%%?MatrixMarket[ \t]+(\S+)[ \t]+(\S+)[ \t]+(\S+)(?:[ \t]+(\S+))?/i;

interface Banner {
  coordinate: boolean;
  pattern: boolean;
  complex: boolean;
  /** One column, whose entries have one index. */
  vector: boolean;
  /** What an entry is multiplied by to give its mirror image; 0 for a general matrix. */
  mirror: number;
}

export function isMatrixMarket(head: Buffer): boolean {
  return /^\s*%%?MatrixMarket/i.test(head.toString('latin1', 0, 64));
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
  const known = ['real', 'double', 'integer', 'unsigned-integer', 'pattern', 'complex'].includes(
    field,
  );
  if (
    (object !== 'matrix' && object !== 'vector') ||
    (layout === 'array' && field === 'pattern') ||
    !['coordinate', 'array'].includes(layout) ||
    !known ||
    mirror === undefined
  ) {
    throw invalidFile(
      path,
      'line 1 should read like "%%MatrixMarket matrix coordinate real general"',
    );
  }
  return {
    coordinate: layout === 'coordinate',
    pattern: field === 'pattern',
    complex: field === 'complex',
    vector: object === 'vector',
    mirror,
  };
}

function isIndex(value: number, size: number): boolean {
  return value >= 1 && value <= size && (value | 0) === value;
}

class Parser {
  readonly #source: Source;
  readonly #banner: Banner;
  readonly #scanner = new NumberScanner();
  readonly #bulk = new BulkScanner();
  #line = 0;
  #rows = 0;
  #cols = 0;
  #expected = -1;
  #entries = 0;
  #sparse = new EntryList(0, 0, 0);
  #dense = new GrowingPrecision(0);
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
    while (this.#expected < 0 && scanner.position < lines.length) this.#readLine();
    if (scanner.position < lines.length && !this.#banner.complex && !this.#banner.vector) {
      scanner.position += this.#readBulk(lines.subarray(scanner.position));
    }
    while (scanner.position < lines.length) this.#readLine();
  }

  async finish(request: Request): Promise<Matrix> {
    const { path } = this.#source;
    if (this.#expected < 0) throw truncatedFile(path, 'it has no line of sizes');
    if (this.#entries < this.#expected) {
      throw truncatedFile(
        path,
        `it ends at line ${this.#line}, after ${this.#entries} of ${this.#expected} entries`,
      );
    }
    if (this.#banner.coordinate) return this.#sparse.finish(request);
    const { values } = this.#dense;
    return new Matrix({ rows: this.#rows, cols: this.#cols, storage: 'dense', values });
  }

  /** Returns how many bytes it read. */
  #readBulk(text: Buffer): number {
    const { coordinate, pattern } = this.#banner;
    const fields = coordinate ? (pattern ? 2 : 3) : 1;
    const { lines, bytes } = this.#bulk.scan(text, fields);
    const { numbers } = this.#bulk;
    for (let at = 0; at < lines * fields; at += fields) {
      this.#line++;
      if (coordinate)
        this.#addEntry(numbers[at]!, numbers[at + 1]!, pattern ? 1 : numbers[at + 2]!);
      else this.#addArrayValue(numbers[at]!);
    }
    return bytes;
  }

  #readLine(): void {
    const scanner = this.#scanner;
    const { coordinate, vector } = this.#banner;
    this.#line++;
    if (!scanner.atLineEnd() && scanner.bytes[scanner.position] !== COMMENT) {
      if (this.#expected < 0) this.#readSize();
      else if (coordinate)
        this.#addEntry(this.#number(), vector ? 1 : this.#number(), this.#value());
      else while (!scanner.atLineEnd()) this.#addArrayValue(this.#value());
      if (!scanner.atLineEnd()) throw this.#fault('has more fields than its banner allows');
    }
    scanner.skipLine();
  }

  #fault(problem: string): NonnegError {
    return invalidFile(this.#source.path, `line ${this.#line} ${problem}`);
  }

  #outOfRange(what: string, value: number, least: number, most: number): NonnegError {
    return this.#fault(
      `gives ${what} as ${value}, but it must be a whole number from ${least} to ${most}`,
    );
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

  #value(): number {
    if (this.#banner.pattern) return 1;
    const real = this.#number();
    if (!this.#banner.complex || this.#number() === 0) return real;
    throw unsupported(
      this.#source.path,
      `it holds complex numbers, first in line ${this.#line}. Save their magnitudes instead`,
    );
  }

  #size(what: string, most: number): number {
    const value = this.#number();
    if (value >= 0 && value <= most && Number.isInteger(value)) return value;
    throw this.#outOfRange(`the number of ${what}`, value, 0, most);
  }

  #readSize(): void {
    const { coordinate, vector, mirror } = this.#banner;
    const { path, maxBytes } = this.#source;
    const rows = this.#size('rows', MAX_DIMENSION);
    const cols = vector ? 1 : this.#size('columns', MAX_DIMENSION);
    if (mirror !== 0 && rows !== cols)
      throw this.#fault(`gives a symmetric matrix the shape ${rows} × ${cols}`);
    const inArray = mirror === 0 ? rows * cols : (rows * (rows + mirror)) / 2;
    const expected = coordinate ? this.#size('entries', Number.MAX_SAFE_INTEGER) : inArray;
    if (expected * (coordinate ? 4 : 2) > maxBytes) {
      throw truncatedFile(
        path,
        `line ${this.#line} announces ${expected} entries, more than it can hold`,
      );
    }
    const capacity = coordinate ? expected * (mirror === 0 ? 1 : 2) : rows * cols;
    checkRoom(path, `line ${this.#line}`, capacity, coordinate ? 8 : 4);
    checkShape(path, [rows, cols], capacity);
    [this.#rows, this.#cols, this.#expected] = [rows, cols, expected];
    this.#row = mirror < 0 ? 1 : 0;
    if (coordinate) this.#sparse = new EntryList(rows, cols, capacity);
    else this.#dense = new GrowingPrecision(capacity);
  }

  #count(): void {
    if (this.#entries++ === this.#expected)
      throw this.#fault(`is beyond the ${this.#expected} entries announced`);
  }

  /** The indices count from 1. */
  #addEntry(row: number, column: number, value: number): void {
    if (!isIndex(row, this.#rows)) throw this.#outOfRange('the row', row, 1, this.#rows);
    if (!isIndex(column, this.#cols)) throw this.#outOfRange('the column', column, 1, this.#cols);
    this.#count();
    const i = (row | 0) - 1;
    const j = (column | 0) - 1;
    const { mirror } = this.#banner;
    this.#sparse.add(i, j, value);
    if (mirror !== 0 && i !== j) this.#sparse.add(j, i, mirror * value);
  }

  // Arrays run down the columns, of the lower triangle only if they are symmetric.
  #addArrayValue(value: number): void {
    const { mirror } = this.#banner;
    this.#count();
    if (mirror !== 0) this.#dense.set(this.#column * this.#cols + this.#row, mirror * value + 0);
    this.#dense.set(this.#row * this.#cols + this.#column, value);
    if (++this.#row < this.#rows) return;
    this.#column++;
    this.#row = mirror === 0 ? 0 : this.#column + (mirror < 0 ? 1 : 0);
  }
}

export async function readMatrixMarket(source: Source, request: Request): Promise<Matrix> {
  const parser = new Parser(source);
  for await (const lines of wholeLines(source)) parser.feed(lines);
  return parser.finish(request);
}
