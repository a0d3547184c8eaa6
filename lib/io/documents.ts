import { readdir, stat } from 'node:fs/promises';
import { dirname, extname, join } from 'node:path';
import { alternatives, show } from '../errors.js';
import type { Annotation } from '../matrix/annotations.js';
import type { Matrix } from '../matrix/matrix.js';
import { Vectorizer } from '../text/vectorize.js';
import { invalidFile, unsupported } from './files.js';
import { documentOptions } from './read-options.js';
import type { Request, Stored } from './reader.js';
import { type Source, withSource } from './source.js';
import { inUtf8, textLines } from './text.js';

// Raw text as word counts: a folder with a file for each document, or JSON Lines.

const TEXT_EXTENSIONS = /^(\.(txt|text|md|markdown|rst|\d+))?$/i;
const TEXT_FIELDS = ['text', 'content', 'body', 'document'];
const STRING_OR_NOT_FINITE = /"[^"\\]*(?:\\.[^"\\]*)*"|NaN|-?Infinity/g;
const NAME_FIELDS = ['id', '_id', 'name'];

function vectorizerFor({ options }: Request): Vectorizer {
  const { stopWords, minDocuments, maxDocumentShare, maxFeatures } = options;
  return new Vectorizer({ stopWords, minDocuments, maxDocumentShare, maxFeatures });
}

function asStored(matrix: Matrix, format: string): Stored {
  const takes = [...Object.keys(documentOptions), 'encoding'];
  return { matrix, format, takes, origin: { openVocabulary: true } };
}

/** Documents are named by their paths. A subfolder's name is the annotation `folder`. */
export async function readDocumentFolder(folder: string, request: Request): Promise<Stored> {
  const vectorizer = vectorizerFor(request);
  const rowNames: string[] = [];
  const skipped: string[] = [];
  const guesses: string[] = [];
  const add = async (raw: Source): Promise<boolean> => {
    const source = await inUtf8(raw, request.options.encoding);
    if (source.head.includes(0)) return false;
    const batches: string[] = [];
    for await (const lines of textLines(source, guesses)) batches.push(lines.join('\n'));
    vectorizer.add(batches);
    return true;
  };
  for (const name of (await readdir(folder, { recursive: true })).sort()) {
    const path = join(folder, name);
    if (/(^|\/)\./.test(name) || !(await stat(path)).isFile()) continue;
    const isText = TEXT_EXTENSIONS.test(extname(name.replace(/\.gz$/, '')));
    (isText && (await withSource(path, add)) ? rowNames : skipped).push(name);
  }
  if (rowNames.length === 0) {
    const remedy =
      skipped.length > 0 ? `. Give the path of a file, such as ${show(skipped[0])}` : '';
    throw unsupported(folder, `it is not a 10x or Zarr folder, and has no text files${remedy}`);
  }
  if (skipped.length > 0) {
    request.notes.push(
      `left out ${skipped.length} files that are not text, such as ${show(skipped[0])}`,
    );
  }
  request.notes.push(...guesses.slice(0, 3));
  const folders = rowNames.map((name) => (name.includes('/') ? dirname(name) : null));
  const rowAnnotations = folders.some(Boolean) ? { folder: folders } : undefined;
  return asStored(vectorizer.finish().withNames({ rowNames, rowAnnotations }), 'folder of texts');
}

export function isJsonLines(head: Buffer): boolean {
  return /^((#|\/\/).*\r?\n)*\s*\{\s*("[^"\n]*"\s*:|\})/.test(head.toString('latin1', 0, 512));
}

function parseObject(path: string, line: string, number: number): Record<string, unknown> {
  try {
    // Python writes NaN and Infinity, which JSON does not have.
    const standard = /NaN|Infinity/.test(line)
      ? line.replace(STRING_OR_NOT_FINITE, (found) => (found[0] === '"' ? found : 'null'))
      : line;
    const value = JSON.parse(standard);
    if (value?.constructor === Object) return value;
  } catch {
    // Worded below.
  }
  throw invalidFile(path, `line ${number} is not one JSON object, as JSON Lines needs`);
}

/** Fields that are plain values become annotations, and `id` names the document. */
export async function readJsonLines(source: Source, request: Request): Promise<Stored> {
  const { path, options, notes } = request;
  const vectorizer = vectorizerFor(request);
  const columns = new Map<string, Annotation[]>();
  let field = options.textField;
  let [number, rows] = [0, 0];
  for await (const lines of textLines(source, notes)) {
    for (const line of lines) {
      number++;
      if (line.trim() === '' || line.startsWith('#') || line.startsWith('//')) continue;
      const record = parseObject(path, line, number);
      field ??= TEXT_FIELDS.find((name) => name in record) ?? 'text';
      const text = record[field];
      if (typeof text !== 'string' && text !== null) {
        const choices = Object.keys(record).filter((key) => typeof record[key] === 'string');
        const remedy =
          choices.length > 0 ? `. Set \`textField\` to ${alternatives(choices.map(show))}` : '';
        throw invalidFile(path, `line ${number} has no text in the field ${show(field)}${remedy}`);
      }
      vectorizer.add([text ?? '']);
      for (const [key, value] of Object.entries(record)) {
        if (key === field || typeof value === 'object') continue;
        if (!columns.has(key)) columns.set(key, []);
        columns.get(key)![rows] = value as Annotation;
      }
      rows++;
    }
  }
  const filled = (key: string): Annotation[] =>
    Array.from({ length: rows }, (_, i) => columns.get(key)?.[i] ?? null);
  const nameField = NAME_FIELDS.find((key) => !filled(key).includes(null));
  const others = [...columns.keys()].filter((key) => key !== nameField);
  const matrix = vectorizer.finish().withNames({
    rowNames: nameField === undefined ? undefined : filled(nameField).map(String),
    rowAnnotations: Object.fromEntries(others.map((key) => [key, filled(key)])),
  });
  return asStored(matrix, 'JSON Lines of texts');
}
