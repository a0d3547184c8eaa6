import { runNow } from '../addon/tasks.js';

const NEWLINE = 10;
const SPACE = 32;
const ZERO = 48;
const POWERS_OF_TEN = Array.from({ length: 23 }, (_, i) => Number(`1e${i}`));
const DECIMAL = /^[+-]?(\d+\.?\d*|\.\d+)([ed][+-]?\d+)?$/i;

/** Reads blank-separated numbers from bytes, a line at a time. The bytes must end with a newline. */
export class NumberScanner {
  bytes: Buffer = Buffer.alloc(0);
  position = 0;
  /** The text of the last token that was not a number. */
  badToken: string | undefined;

  /** Skips blanks, and tells whether the line has ended. */
  atLineEnd(): boolean {
    const { bytes } = this;
    let position = this.position;
    while (bytes[position]! <= SPACE && bytes[position] !== NEWLINE) position++;
    this.position = position;
    return bytes[position] === NEWLINE;
  }

  skipLine(): void {
    this.position = this.bytes.indexOf(NEWLINE, this.position) + 1;
  }

  /** The next number. If there is none, returns NaN and sets `badToken`. */
  next(): number {
    this.atLineEnd();
    const { bytes, position: start } = this;
    let position = start;
    let digits = 0;
    let byte = bytes[position]!;
    for (; byte >= ZERO && byte <= ZERO + 9; byte = bytes[++position]!)
      digits = digits * 10 + byte - ZERO;
    let decimals = 0;
    if (byte === 46 && position > start) {
      for (byte = bytes[++position]!; byte >= ZERO && byte <= ZERO + 9; byte = bytes[++position]!) {
        digits = digits * 10 + byte - ZERO;
        decimals++;
      }
    }
    // Up to 15 digits are exact in a double, and so one division rounds correctly.
    if (byte <= SPACE && position > start && position - start <= 15) {
      this.position = position;
      return decimals === 0 ? digits : digits / POWERS_OF_TEN[decimals]!;
    }
    while (bytes[position]! > SPACE) position++;
    this.position = position;
    return this.#parse(bytes.toString('latin1', start, position));
  }

  #parse(token: string): number {
    if (DECIMAL.test(token)) return Number(token.replace(/d/i, 'e'));
    if (/^[+-]?inf(inity)?$/i.test(token)) return token.startsWith('-') ? -Infinity : Infinity;
    if (!/^[+-]?(nan|na)$/i.test(token)) this.badToken ??= token;
    return Number.NaN;
  }
}

/** Parses runs of ordinary lines in native code, and leaves all others to NumberScanner. */
export class BulkScanner {
  /** The numbers of the last run, line by line. */
  numbers = new Float64Array(0);
  // The addon takes no arrays of bytes.
  #text = new Int32Array(0);

  /** Reads lines of just `fields` numbers from the start of `lines`, and says how far that went. */
  scan(lines: Buffer, fields: number): { lines: number; bytes: number } {
    const { length } = lines;
    if (length > this.#text.byteLength) {
      this.#text = new Int32Array(Math.ceil(length / 4));
      this.numbers = new Float64Array(Math.ceil(length / 2));
    }
    new Uint8Array(this.#text.buffer).set(lines);
    return runNow('scanNumberLines', { text: this.#text, numbers: this.numbers, length, fields });
  }
}
