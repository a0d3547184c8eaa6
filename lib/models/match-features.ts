import { NonnegError, show } from '../errors.js';
import type { Matrix } from '../matrix/matrix.js';

export const NO_MATCH = -1;

function positionsByName(names: readonly string[]): Map<string, number[]> {
  const positions = new Map<string, number[]>();
  for (const [j, name] of names.entries()) {
    const known = positions.get(name);
    if (known) known.push(j);
    else positions.set(name, [j]);
  }
  return positions;
}

/**
 * For each of the model's features, its column in the data or NO_MATCH. Undefined if they already
 * line up. A repeated name is matched in order if both sides repeat it equally often; otherwise
 * nobody can tell which is which, and it is not matched.
 */
export function matchFeatures(
  components: Pick<Matrix, 'cols' | 'colNames'>,
  data: Pick<Matrix, 'rows' | 'cols' | 'colNames'>,
): number[] | undefined {
  const [ours, theirs] = [components.colNames, data.colNames];
  if (!ours || !theirs) {
    if (components.cols === data.cols) return undefined;
    const turned =
      data.rows === components.cols ? ' It may be transposed: samples belong in rows.' : '';
    throw new NonnegError(
      'INVALID_DATA',
      `The data has ${data.cols} columns, but the model has ${components.cols} features. They can ` +
        `be matched by name only if both have column names.${turned}`,
    );
  }
  if (
    ours === theirs ||
    (ours.length === theirs.length && ours.every((name, j) => name === theirs[j]))
  ) {
    return undefined;
  }

  const available = positionsByName(theirs);
  const columns = new Array<number>(ours.length).fill(NO_MATCH);
  for (const [name, features] of positionsByName(ours)) {
    const found = available.get(name);
    if (found?.length !== features.length) continue;
    for (const [i, feature] of features.entries()) columns[feature] = found[i]!;
  }
  if (columns.some((column) => column !== NO_MATCH)) return columns;
  const sample = (names: readonly string[]): string => names.slice(0, 3).map(show).join(', ');
  throw new NonnegError(
    'INVALID_DATA',
    `No column of the data (${sample(theirs)}, …) is named like a feature of the model ` +
      `(${sample(ours)}, …). Use the same kind of names on both sides.`,
  );
}
