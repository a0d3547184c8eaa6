import { show } from '../errors.js';
import { custom, invalidOption, type Option } from '../options/option.js';
import { isNumberArray } from './arrays.js';
import { allocate } from './memory.js';

/** A row or a column, by its index from 0 or by its name. */
export type Key = number | string;

export function keysOption(description: string): Option<ArrayLike<Key>> {
  return custom(description, 'an array of indices or names', isNumberArray);
}

const REPEATED = -1;
const indexes = new WeakMap<readonly string[], Map<string, number>>();

function indexOfNames(names: readonly string[]): Map<string, number> {
  let index = indexes.get(names);
  if (!index) {
    index = new Map();
    for (const [i, name] of names.entries()) index.set(name, index.has(name) ? REPEATED : i);
    indexes.set(names, index);
  }
  return index;
}

/** One axis of a matrix. */
export interface Axis {
  noun: 'row' | 'column';
  size: number;
  names?: readonly string[];
}

export function lookUp({ noun, size, names }: Axis, key: Key): number {
  if (typeof key !== 'string') {
    if (Number.isInteger(key) && key >= 0 && key < size) return key;
    throw invalidOption(`There is no ${noun} ${show(key)}: indices run from 0 to ${size - 1}.`);
  }
  const found = names && indexOfNames(names).get(key);
  if (found === undefined) throw invalidOption(`No ${noun} is named ${show(key)}.`);
  if (found === REPEATED)
    throw invalidOption(`Several ${noun}s are named ${show(key)}. Use an index.`);
  return found;
}

/** All of the axis if there are no keys. */
export function lookUpAll(axis: Axis, keys?: ArrayLike<Key>): Int32Array {
  const indices = allocate(Int32Array, keys?.length ?? axis.size);
  for (let i = 0; i < indices.length; i++) indices[i] = keys ? lookUp(axis, keys[i] as Key) : i;
  return indices;
}
