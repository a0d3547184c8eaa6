import * as v from 'valibot';
import { alternatives, NonnegError, show } from '../errors.js';
import { suggest } from './suggest.js';

/**
 * How an option is written in the shell. 'list' is words between commas, and 'names' a file of them.
 * 'json' is a file that holds the value. 'start' is a word, a saved model, or a file per factor.
 */
export type FlagKind =
  'number' | 'size' | 'path' | 'word' | 'list' | 'names' | 'json' | 'switch' | 'matrix' | 'start';

/** One option: the single source of its check, its type, its flag, its help and its docs. */
export interface Option<Value = unknown> {
  schema: v.GenericSchema<Value>;
  /** Completes "it must be …". */
  allowed: string;
  description: string;
  /** Absent for options that only a program can give. */
  flag?: FlagKind;
  /** The texts it accepts, beside what `flag` says. */
  words?: readonly string[];
  default?: Value;
  required?: true;
}

export type OptionTable = Record<string, Option>;

type ValueOf<O> = O extends { schema: v.GenericSchema<infer Value> } ? Value : never;
type Keys<Table, Shape> = { [K in keyof Table]: Table[K] extends Shape ? K : never }[keyof Table];
type WithKeys<Table, Present extends keyof Table> = { [K in Present]: ValueOf<Table[K]> } & {
  [K in Exclude<keyof Table, Present>]?: ValueOf<Table[K]>;
};

/** What a caller passes. */
export type Given<Table> = WithKeys<Table, Keys<Table, { required: true }>>;
/** The same once checked, with defaults filled in. */
export type Checked<Table> = WithKeys<
  Table,
  Keys<Table, { required: true } | { default: unknown }>
>;

export function required<Value>(option: Option<Value>): Option<Value> & { required: true } {
  return { ...option, required: true };
}

export function withDefault<Value>(
  option: Option<Value>,
  value: NoInfer<Value>,
): Option<Value> & { default: Value } {
  return { ...option, default: value };
}

export function integer(description: string, least: number, most?: number): Option<number> {
  return {
    schema: v.pipe(v.number(), v.safeInteger(), v.minValue(least), v.maxValue(most ?? Infinity)),
    allowed: most
      ? `a whole number from ${least} to ${most}`
      : `a whole number of at least ${least}`,
    description,
    flag: 'number',
  };
}

export function real(description: string, least = 0, most?: number): Option<number> {
  return {
    schema: v.pipe(v.number(), v.finite(), v.minValue(least), v.maxValue(most ?? Infinity)),
    allowed: most ? `a number from ${least} to ${most}` : `a finite number of at least ${least}`,
    description,
    flag: 'number',
  };
}

export function quoted(words: readonly string[]): string[] {
  return words.map((word) => `'${word}'`);
}

export function oneOf<const Word extends string>(
  description: string,
  words: readonly Word[],
): Option<Word> {
  return {
    schema: v.picklist(words),
    allowed: alternatives(quoted(words)),
    description,
    flag: 'word',
    words,
  };
}

export function toggle(description: string): Option<boolean> {
  return { schema: v.boolean(), allowed: 'true or false', description, flag: 'switch' };
}

export function text(description: string): Option<string> {
  return { schema: v.string(), allowed: 'a string', description, flag: 'word' };
}

export function list(description: string): Option<readonly string[]> {
  return { schema: v.array(v.string()), allowed: 'an array of strings', description, flag: 'list' };
}

/** An option with a test of its own. It has no flag unless one is added. */
export function custom<Value>(
  description: string,
  allowed: string,
  accepts: (value: unknown) => boolean,
): Option<Value> {
  return { schema: v.custom<Value>(accepts), allowed, description };
}

export function invalidOption(message: string): NonnegError {
  return new NonnegError('INVALID_OPTION', message);
}

export function checkValue(name: string, option: Option, value: unknown): void {
  if (v.is(option.schema, value)) return;
  const meant = typeof value === 'string' ? suggest(value, option.words ?? []) : undefined;
  const hint = meant ? ` Did you mean '${meant}'?` : '';
  throw invalidOption(`\`${name}\` is ${show(value)}, but must be ${option.allowed}.${hint}`);
}

/** Refuses unknown and bad options, and fills in defaults. `owner` names the function in messages. */
export function checkOptions<Table extends OptionTable>(
  owner: string,
  table: Table,
  given: unknown = {},
): Checked<Table> {
  if (typeof given !== 'object' || given === null || Array.isArray(given)) {
    throw invalidOption(`The options of ${owner} must be an object, but are ${show(given)}.`);
  }
  const values = given as Record<string, unknown>;
  const known = Object.keys(table);
  for (const name of Object.keys(values)) {
    if (Object.hasOwn(table, name) || values[name] === undefined) continue;
    const meant = suggest(name, known);
    const hint = meant ? `Did you mean \`${meant}\`?` : `Its options are ${known.join(', ')}.`;
    throw invalidOption(`${owner} has no option ${show(name)}. ${hint}`);
  }
  const checked: Record<string, unknown> = {};
  for (const [name, option] of Object.entries(table)) {
    const value = values[name] === undefined ? option.default : values[name];
    if (value !== undefined) {
      checkValue(name, option, value);
      checked[name] = value;
    } else if (option.required) {
      throw invalidOption(`${owner} needs \`${name}\`, which must be ${option.allowed}.`);
    }
  }
  return checked as Checked<Table>;
}
