import { NonnegError, show } from '../errors.js';
import { Matrix } from '../matrix/matrix.js';
import { allocate } from '../matrix/memory.js';
import { nameFields } from '../matrix/specs.js';
import {
  type Checked,
  checkOptions,
  custom,
  type Given,
  integer,
  invalidOption,
  oneOf,
  real,
  withDefault,
} from '../options/option.js';
import { stopWordSet, tokens } from './tokens.js';

const isWords = (value: unknown): boolean =>
  Array.isArray(value) && value.every((word) => typeof word === 'string');

export const vectorizeOptions = {
  stopWords: withDefault(
    custom<string | readonly string[]>(
      'Words to leave out.',
      "'none', a three-letter language code or an array of words",
      (value) => typeof value === 'string' || isWords(value),
    ),
    'eng',
  ),
  minDocuments: withDefault(
    integer('Keep words that occur in at least this many documents.', 1),
    1,
  ),
  maxDocumentShare: withDefault(
    real('Keep words that occur in at most this share of the documents.', 0, 1),
    1,
  ),
  maxFeatures: integer('Keep only this many words, those in the most documents.', 1),
  vocabulary: custom<readonly string[]>(
    'Exactly these columns, in place of the four options above.',
    'an array of words',
    isWords,
  ),
  weighting: withDefault(
    oneOf(
      "'tfidf' is count × (1 + log((1 + documents) / (1 + documents with the word))), in rows of length 1.",
      ['counts', 'tfidf'],
    ),
    'counts',
  ),
  rowNames: nameFields.rowNames,
};

export type VectorizeOptions = Given<typeof vectorizeOptions>;

/** Word counts by document, with words numbered as they first appear. */
interface Tally {
  words: Map<string, number>;
  documentsWith: number[];
  documents: { words: Int32Array; counts: Int32Array }[];
}

function tally(result: Tally, parts: readonly string[], skip: Set<string>): void {
  const counts = new Map<number, number>();
  for (const part of parts) {
    for (const token of tokens(part)) {
      if (skip.has(token)) continue;
      const word = result.words.get(token) ?? result.words.size;
      result.words.set(token, word);
      counts.set(word, (counts.get(word) ?? 0) + 1);
    }
  }
  for (const word of counts.keys())
    result.documentsWith[word] = (result.documentsWith[word] ?? 0) + 1;
  result.documents.push({
    words: Int32Array.from(counts.keys()),
    counts: Int32Array.from(counts.values()),
  });
}

function chooseVocabulary(counted: Tally, options: Checked<typeof vectorizeOptions>): string[] {
  const spread = (word: string): number => counted.documentsWith[counted.words.get(word)!]!;
  const most = options.maxDocumentShare * counted.documents.length;
  const kept = [...counted.words.keys()]
    .filter((word) => spread(word) >= options.minDocuments && spread(word) <= most)
    .sort();
  if (kept.length > 0)
    return kept
      .sort((a, b) => spread(b) - spread(a))
      .slice(0, options.maxFeatures)
      .sort();
  throw new NonnegError(
    'INVALID_DATA',
    `No word is left of the ${counted.words.size} found in ${counted.documents.length} texts. ` +
      'Loosen `minDocuments`, `maxDocumentShare` or `stopWords`.',
  );
}

function toMatrix(counted: Tally, options: Checked<typeof vectorizeOptions>): Matrix {
  const colNames = options.vocabulary ?? chooseVocabulary(counted, options);
  if (new Set(colNames).size < colNames.length) throw invalidOption('`vocabulary` repeats a word.');

  const columnOf = new Int32Array(counted.words.size).fill(-1);
  let stored = 0;
  for (const [column, name] of colNames.entries()) {
    const word = counted.words.get(name);
    if (word === undefined) continue;
    columnOf[word] = column;
    stored += counted.documentsWith[word]!;
  }

  const rows = counted.documents.length;
  const tfidf = options.weighting === 'tfidf';
  const offsets = [0];
  const indices = allocate(Int32Array, stored);
  const values = allocate(Float32Array, stored);
  let position = 0;
  for (const { words, counts } of counted.documents) {
    const start = position;
    for (const [i, word] of words.entries()) {
      if (columnOf[word]! < 0) continue;
      const rarity = tfidf ? 1 + Math.log((1 + rows) / (1 + counted.documentsWith[word]!)) : 1;
      indices[position] = columnOf[word]!;
      values[position++] = counts[i]! * rarity;
    }
    offsets.push(position);
    if (!tfidf) continue;
    const row = values.subarray(start, position);
    const length = Math.sqrt(row.reduce((sum, value) => sum + value * value, 0));
    row.set(row.map((value) => value / length));
  }
  return Matrix.csr({
    rows,
    cols: colNames.length,
    offsets,
    indices,
    values,
    colNames,
    rowNames: options.rowNames,
  });
}

/** `vectorize` one document at a time, so that a reader need not hold their texts. */
export class Vectorizer {
  readonly #options: Checked<typeof vectorizeOptions>;
  readonly #skip: Set<string>;
  readonly #counted: Tally = { words: new Map(), documentsWith: [], documents: [] };

  constructor(given?: VectorizeOptions) {
    this.#options = checkOptions('vectorize', vectorizeOptions, given);
    this.#skip = this.#options.vocabulary ? new Set() : stopWordSet(this.#options.stopWords);
  }

  /** One document, in parts that split no word. */
  add(parts: readonly string[]): void {
    tally(this.#counted, parts, this.#skip);
  }

  finish(): Matrix {
    return toMatrix(this.#counted, this.#options);
  }
}

/** Texts as a sparse matrix of documents by words, with the words as its column names. */
export function vectorize(texts: Iterable<string>, given?: VectorizeOptions): Matrix {
  const vectorizer = new Vectorizer(given);
  if (typeof texts === 'string' || !texts?.[Symbol.iterator]) {
    throw new NonnegError(
      'INVALID_DATA',
      `vectorize takes a list of texts, but got ${show(texts)}.`,
    );
  }
  let index = 0;
  for (const text of texts) {
    if (typeof text !== 'string') {
      throw new NonnegError(
        'INVALID_DATA',
        `Text ${index} is ${show(text)}, but must be a string.`,
      );
    }
    vectorizer.add([text]);
    index++;
  }
  return vectorizer.finish();
}
