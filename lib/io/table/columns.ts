import { show } from '../../errors.js';
import { invalidOption } from '../../options/option.js';
import type { Request } from '../reader.js';
import type { Outline } from './header.js';
import type { Values } from './values.js';

// Which columns of a table are the matrix, and which describe its rows.

const IDENTIFIER_WORDS =
  /^(id|id_ref|index|key|names?|row(.?names?)?|col|column|barcodes?|unnamed: 0|entrez|(sample|cell|gene|feature|probe|entrez|otu|subject|patient|user|item|movie|doc|document|word|term|topic|component)s?(id)?)$/i;
const IDENTIFIER_ENDING = /[ _.](id|ID|Id)$|[a-z]{3}(ID|Id)$|^(ENTREZID|entrez)$/;
const FEATURE_COUNTS = ['Geneid', 'Chr', 'Start', 'End', 'Strand', 'Length'];

/** Whether a column of this name holds names, even if they are numbers. */
export function isIdentifier(name: string): boolean {
  return IDENTIFIER_WORDS.test(name) || IDENTIFIER_ENDING.test(name);
}

export function isFeatureCounts(header: readonly string[] | undefined): boolean {
  return FEATURE_COUNTS.every((name, j) => header?.[j] === name);
}

export function annotationIndices({ path, options }: Request, header: readonly string[]): number[] {
  return (options.annotationColumns ?? []).map((key) => {
    const j = header.includes(key) ? header.indexOf(key) : Number(key) - 1;
    if (header[j] !== undefined) return j;
    throw invalidOption(`\`annotationColumns\` has ${show(key)}, but ${path} has no such column.`);
  });
}

/** 'empty' is a spacer with no name. */
export type Role = 'names' | 'values' | 'annotation' | 'empty';

export function assignRoles(
  { width, header, body }: Outline,
  values: Values,
  request: Request,
): Role[] {
  const rows = body.filter(({ comment }) => !comment);
  const tally = (j: number) => {
    const counts = { blank: 0, number: 0, decorated: 0, missingWord: 0, text: 0 };
    for (const { cells } of rows) counts[values.kind(cells[j] ?? '')]++;
    return counts;
  };
  const roles = Array.from({ length: width }, (_, j): Role => {
    if (!header?.[j] && rows.every(({ cells }) => !cells[j]) && header) return 'empty';
    if (j > 0 && !request.options.annotationColumns && IDENTIFIER_ENDING.test(header?.[j] ?? ''))
      return 'annotation';
    // A column with more than a stray number is data, so that its other cells are reported.
    const { number, decorated, missingWord, text } = tally(j);
    const words = text + (number === 0 ? missingWord : 0);
    return words > 9 * (number + decorated) ? 'annotation' : 'values';
  });

  const first = roles.findIndex((role) => role !== 'empty');
  const corner = header?.[first];
  const { number, text } = tally(first);
  const names =
    corner === '' ||
    isIdentifier(corner ?? '') ||
    roles[first] === 'annotation' ||
    text >= Math.max(number, 1);
  if (request.options.nameColumn ?? names) roles[first] = 'names';
  else if (rows.length > 3 && rows.every(({ cells }, i) => cells[first] === `${i + 1}`)) {
    request.notes.push(
      'its first column counts 1, 2, 3, … and was read as data (see `nameColumn`)',
    );
  }
  if (!roles.includes('names') && request.options.nameColumn === undefined) {
    const later = roles.findIndex(
      (role, j) => role === 'annotation' && isIdentifier(header?.[j] ?? ''),
    );
    if (later >= 0) roles[later] = 'names';
  }
  if (isFeatureCounts(header)) roles.fill('annotation', 1, FEATURE_COUNTS.length);
  for (const j of annotationIndices(request, header ?? roles.map(() => '')))
    roles[j] = 'annotation';
  return roles;
}

/** Keys for an object of annotations, with a number added where a name repeats or is lacking. */
export function distinctKeys(
  names: readonly (string | undefined)[],
  positions: readonly number[],
): string[] {
  return names.map((name, i) =>
    name && names.indexOf(name) === i ? name : `${name || 'column'}_${positions[i]! + 1}`,
  );
}
