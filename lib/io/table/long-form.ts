import { invalidOption } from '../../options/option.js';
import { EntryList } from '../entry-list.js';
import { checkRoom } from '../limits.js';
import type { Request, Stored } from '../reader.js';
import { nameOfCell } from './cells.js';
import { isIdentifier } from './columns.js';

// A table with one entry to a line: row, column, value.

const BLOCK_ENTRIES = 2 ** 16;
const INDEX = /^(i|j|row|col|column)$/i;
const SAMPLE = /^(cell|sample|barcode|doc|document|user)/i;

/** `repeats` tells whether a name comes up more than once in the first or the second column. */
export function isLongForm(
  { path, options }: Request,
  header: readonly string[] | undefined,
  numeric: readonly boolean[],
  repeats: () => boolean,
): boolean {
  if (options.layout === 'long' && numeric.length < 3) {
    throw invalidOption(
      `\`layout\` 'long' needs three columns, but ${path} has ${numeric.length}.`,
    );
  }
  if (options.layout) return options.layout === 'long';
  if (numeric.length !== 3 || !numeric[2]) return false;
  const [first = '', second = ''] = header ?? [];
  if (INDEX.test(first) && INDEX.test(second)) return true;
  return [first, second].every((name, j) => !numeric[j] || isIdentifier(name)) && repeats();
}

class Names {
  readonly #codes = new Map<string, number>();

  codeOf(name: string): number {
    const known = this.#codes.get(name);
    if (known !== undefined) return known;
    this.#codes.set(Buffer.from(name).toString(), this.#codes.size);
    return this.#codes.size - 1;
  }

  /** By value if all are whole numbers. `places` gives each code's position. */
  sorted(): { names: string[]; places: Int32Array } {
    const names = [...this.#codes.keys()].sort();
    if (names.every((name) => /^-?\d+$/.test(name))) names.sort((a, b) => Number(a) - Number(b));
    const places = new Int32Array(names.length);
    for (const [place, name] of names.entries()) places[this.#codes.get(name)!] = place;
    return { names: names.map(nameOfCell), places };
  }
}

export class LongForm {
  readonly #request: Request;
  readonly #header: readonly string[];
  readonly #rows = new Names();
  readonly #cols = new Names();
  /** Row code, column code and value, one entry after another. */
  readonly #blocks: Float64Array[] = [];
  #stored = 0;

  constructor(request: Request, header: readonly string[] = []) {
    this.#request = request;
    this.#header = header;
  }

  add(row: string, column: string, value: number): void {
    const at = 3 * (this.#stored++ % BLOCK_ENTRIES);
    if (at === 0) {
      checkRoom(this.#request.path, 'it', this.#stored, 40);
      this.#blocks.push(new Float64Array(3 * BLOCK_ENTRIES));
    }
    const block = this.#blocks.at(-1)!;
    block[at] = this.#rows.codeOf(row);
    block[at + 1] = this.#cols.codeOf(column);
    block[at + 2] = value;
  }

  /** The names are sorted, so that the order of the lines does not matter. */
  async finish(): Promise<Omit<Stored, 'format'>> {
    const [rows, cols] = [this.#rows.sorted(), this.#cols.sorted()];
    const entries = new EntryList(rows.names.length, cols.names.length, this.#stored);
    for (let p = 0; p < this.#stored; p++) {
      const block = this.#blocks[Math.floor(p / BLOCK_ENTRIES)]!;
      const at = 3 * (p % BLOCK_ENTRIES);
      entries.add(rows.places[block[at]!]!, cols.places[block[at + 1]!]!, block[at + 2]!);
    }
    this.#request.notes.push(
      'long form: row, column, value. Pairs that are not listed are 0 (see `layout`)',
    );
    const [first = '', second = ''] = this.#header;
    const matrix = await entries.finish(this.#request);
    return {
      matrix: matrix.withNames({ rowNames: rows.names, colNames: cols.names }),
      samplesIn: SAMPLE.test(second) && !SAMPLE.test(first) ? 'columns' : 'rows',
      origin: { openVocabulary: true },
    };
  }
}
