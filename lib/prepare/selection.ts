import { alternatives, NonnegError, show } from '../errors.js';
import type { Data } from '../matrix/backed.js';
import { type Axis, type Key, lookUp } from '../matrix/lookup.js';
import { rowAxis } from '../matrix/matrix.js';
import { invalidOption } from '../options/option.js';
import type { PrepareOptions } from './options.js';

/** In the matrix's order, each once. A name that repeats keeps all its rows or columns. */
export function keptIndices(axis: Axis, keys?: ArrayLike<Key>): number[] {
  const all = Array.from({ length: axis.size }, (_, i) => i);
  if (!keys) return all;
  const known = new Set<Key>(axis.names);
  const wanted = new Set<Key>(
    Array.from(keys, (key) => (known.has(key) ? key : lookUp(axis, key))),
  );
  return all.filter((i) => wanted.has(i) || wanted.has(axis.names?.[i] ?? i));
}

/** Several values for one annotation are alternatives. */
function conditions(
  { rowAnnotations = {} }: Data,
  where: readonly string[],
): ((row: number) => boolean)[] {
  const groups = new Map<string, { name: string; negated: boolean; values: Set<string> }>();
  for (const condition of where) {
    const [, name, negated = '', value = ''] = /^(.+?)(!?)=(.*)$/s.exec(condition) ?? [];
    if (name === undefined) {
      throw invalidOption(
        `\`where\` has ${show(condition)}, but must read like 'batch=2' or 'type!=doublet'.`,
      );
    }
    if (!Object.hasOwn(rowAnnotations, name)) {
      const known = alternatives(Object.keys(rowAnnotations).slice(0, 30).map(show));
      throw invalidOption(
        `\`where\` names the annotation ${show(name)}, which the samples lack. ${known ? `Use ${known}` : 'They have none'}.`,
      );
    }
    const group = groups.get(name + negated) ?? {
      name,
      negated: negated === '!',
      values: new Set(),
    };
    groups.set(name + negated, group);
    group.values.add(value);
  }
  return [...groups.values()].map(({ name, negated, values }) => {
    const column = rowAnnotations[name]!.map((cell) => `${cell ?? 'NA'}`);
    const present = new Set(column);
    const absent = [...values].find((value) => !present.has(value));
    if (absent !== undefined) {
      const some = [...present].slice(0, 12).map(show).join(', ');
      throw invalidOption(
        `In \`where\`, no sample has ${show(absent)} as its ${show(name)}. Its values include ${some}.`,
      );
    }
    return (row) => values.has(column[row]!) !== negated;
  });
}

export function keptRows(matrix: Data, { keepRows, where = [] }: PrepareOptions): number[] {
  const tests = conditions(matrix, where);
  const rows = keptIndices(rowAxis(matrix), keepRows).filter((row) =>
    tests.every((test) => test(row)),
  );
  if (rows.length > 0) return rows;
  throw new NonnegError('INVALID_DATA', 'No sample is left. Loosen `keepRows` or `where`.');
}
