import { show } from '../../errors.js';
import { invalidOption } from '../../options/option.js';
import { invalidFile } from '../files.js';
import { MAX_LINE_BYTES } from '../limits.js';
import type { Request } from '../reader.js';
import type { Source } from '../source.js';
import { textLines } from '../text.js';
import { BLANKS, splitLine, splitRecord } from './cells.js';
import { isNumber } from './values.js';

// A text table as rows of cells. Its first rows are held back, to work out its layout from.

const SAMPLE_LINES = 1000;
const SAMPLE_CHARACTERS = 2 ** 19;
const LEAST_SAMPLE_LINES = 12;
const MAX_LINES_IN_CELL = 1000;
/** GEO's metadata starts with ! or ^. */
const COMMENT = /^\s*(#|![A-Za-z]+_|\^[A-Z]+ =|\/\/ |% |```)/;

const QUOTED = /(?<=^|[\s,;|])"([^"]*(?:""[^"]*)*)"/g;

export interface Row {
  /** Counts from 1. */
  line: number;
  cells: string[];
  /** It starts like a comment, but may yet be the header or a row with such a name. */
  comment: boolean;
}

export interface Rows {
  delimiter: string;
  sample: Row[];
  /** The rows after the sample, in batches. */
  rest: AsyncIterable<Row[]>;
}

function givenDelimiter(word: string): string {
  const words = { tab: '\t', '\\t': '\t', space: BLANKS, comma: ',', semicolon: ';' };
  const delimiter = Object.hasOwn(words, word) ? words[word as keyof typeof words] : word;
  if (delimiter.length === 1 && !'"\r\n'.includes(delimiter)) return delimiter;
  throw invalidOption(
    `\`delimiter\` is ${show(word)}, but must be one character, 'tab' or 'space'.`,
  );
}

/** Of the delimiters that most lines have, the one that leaves the largest share of numbers. */
function detectDelimiter(sample: string[], hasNumbers: boolean): string {
  // Quoted cells may hold any delimiter, and line ends.
  const lines = sample
    .join('\n')
    .replace(QUOTED, (_, cell: string) => (isNumber(cell) ? '0' : 'text'))
    .split('\n');
  // The later lines are clear of any title.
  const body = lines
    .slice(Math.floor(lines.length / 2))
    .slice(-20)
    .map((line) => line.slice(0, 4096));
  const judge = (delimiter: string) => {
    const rows = body.map((line) => splitLine(line, delimiter));
    const cells = rows.flat();
    const splits = 2 * rows.filter(({ length }) => length > 1).length >= Math.max(rows.length, 1);
    const regular = rows.every(
      ({ length }) => length === splitLine(lines[0] ?? '', delimiter).length,
    );
    return { delimiter, splits, regular, numbers: cells.filter(isNumber).length / cells.length };
  };
  if (judge('\t').splits) return '\t';
  const candidates = [';', ',', '|'].map(judge).filter(({ splits }) => splits);
  const [best] = candidates.sort((a, b) => b.numbers - a.numbers || +b.regular - +a.regular);
  const blanks = judge(BLANKS);
  if (!best) return blanks.splits && (hasNumbers || blanks.regular) ? BLANKS : ',';
  // As in "a 1,5 2,5", where the commas split off only digits.
  const glued = body.some((line) =>
    splitLine(line, best.delimiter).some((cell) => /^\d+ +\d+$/.test(cell)),
  );
  const betterByBlanks =
    blanks.splits &&
    blanks.numbers > best.numbers &&
    (best.numbers === 0 || (glued && best.delimiter === ','));
  return hasNumbers && betterByBlanks ? BLANKS : best.delimiter;
}

/** Numbers the lines, joins those of a quoted cell, and drops rows with nothing in them. */
class Splitter {
  readonly #path: string;
  readonly #delimiter: string;
  #line: number;
  #open: string[] = [];

  constructor(path: string, delimiter: string, skipped: number) {
    this.#path = path;
    this.#delimiter = delimiter;
    this.#line = skipped;
  }

  rows(lines: string[]): Row[] {
    const rows: Row[] = [];
    for (const text of lines) {
      const line = ++this.#line - this.#open.length;
      const comment = this.#open.length === 0 && COMMENT.test(text);
      const record = [...this.#open, text].join('\n');
      const cells = (comment ? splitLine : splitRecord)(record, this.#delimiter);
      if (cells) this.#open = [];
      else this.#open.push(text);
      if (this.#open.length > MAX_LINES_IN_CELL || (!cells && record.length > MAX_LINE_BYTES))
        this.end();
      // Ctrl-Z ends files from some old programs.
      if (cells?.some((cell) => cell !== '' && cell !== '\x1a'))
        rows.push({ line, cells, comment });
    }
    return rows;
  }

  end(): void {
    if (this.#open.length === 0) return;
    const line = this.#line - this.#open.length + 1;
    throw invalidFile(this.#path, `line ${line} opens a quote that is not closed`);
  }
}

/** `hasNumbers` is false for a table that may be all text. */
export async function openRows(
  source: Source,
  request: Request,
  hasNumbers: boolean,
): Promise<Rows> {
  const { options, notes } = request;
  const batches = textLines(source, notes)[Symbol.asyncIterator]();
  const first: string[] = [];
  const telling: string[] = [];
  let unsampled: string[] = [];
  let toSkip = options.skipLines ?? 0;
  let characters = 0;
  const isEnough = (): boolean =>
    telling.length >= SAMPLE_LINES ||
    (telling.length >= LEAST_SAMPLE_LINES && characters > SAMPLE_CHARACTERS);
  while (!isEnough()) {
    const batch = await batches.next();
    if (batch.done) break;
    unsampled = [];
    for (const line of batch.value) {
      if (toSkip-- > 0) continue;
      (isEnough() ? unsampled : first).push(line);
      if (isEnough() || !/[^\s,;]/.test(line) || COMMENT.test(line)) continue;
      telling.push(line);
      characters += line.length;
    }
    if (first.length > 2 ** 20)
      throw invalidFile(source.path, 'its first million lines hold no table');
  }

  // Excel's way to name the delimiter.
  const declared = /^"?sep=(.)"?\s*$/i.exec(first[0] ?? '')?.[1];
  if (declared) first[0] = '';
  const given = options.delimiter ?? declared;
  const delimiter =
    given === undefined ? detectDelimiter(telling, hasNumbers) : givenDelimiter(given);
  const splitter = new Splitter(source.path, delimiter, options.skipLines ?? 0);
  const sample = splitter.rows(first);
  if (!isEnough()) splitter.end();
  async function* rest(): AsyncIterable<Row[]> {
    yield splitter.rows(unsampled);
    for (let batch = await batches.next(); !batch.done; batch = await batches.next()) {
      yield splitter.rows(batch.value);
    }
    splitter.end();
  }
  return { delimiter, sample, rest: rest() };
}
