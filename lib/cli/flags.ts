import { json } from 'node:stream/consumers';
import { type Command, Option as Flag } from 'commander';
import { invalidFile } from '../io/files.js';
import { read } from '../io/index.js';
import { readNameRows } from '../io/name-files.js';
import { withSource } from '../io/source.js';
import { nameOfCell, splitLine } from '../io/table/cells.js';
import { inUtf8 } from '../io/text.js';
import { load } from '../models/restore.js';
import { checkValue, invalidOption, type Option, type OptionTable } from '../options/option.js';

// Flags are made from option tables, so they cannot drift from the API.

export type Flags = Record<string, unknown>;

const FACTOR_FLAGS = { initWeights: 'weights', initComponents: 'components' };
const flagNames = new Set(['force', 'distributed']);

export function kebab(name: string): string {
  return name.replace(/[A-Z]|\./g, (letter) => (letter === '.' ? '-' : `-${letter.toLowerCase()}`));
}

/** A message of the library, with its `optionNames` spelt as --flags. */
export function inShellTerms(message: string): string {
  return message
    .replace(/Turn `(\w+)` on or off/, (_, name) => `Give --${kebab(name)} or --no-${kebab(name)}`)
    .replace(/`([\w.]+)`/g, (whole, name: string) =>
      flagNames.has(kebab(name)) ? `--${kebab(name)}` : whole,
    );
}

function placeholder({ flag, words = [] }: Option): string {
  const open = {
    number: ['number'],
    size: ['size'],
    path: ['file'],
    matrix: ['file'],
    start: ['model.npz'],
    names: ['file'],
    json: ['file.json'],
    list: ['a,b'],
    word: [],
    switch: [],
  }[flag ?? 'word'];
  const choices = [...words, ...open];
  return choices.length > 4 || choices.length === 0 ? 'name' : choices.join('|');
}

function add(command: Command, spelling: string, name: string, help: string): Flag {
  const flag = new Flag(spelling, help);
  flagNames.add(kebab(name));
  command.addOption(flag);
  return flag;
}

export function addFlags(command: Command, table: OptionTable, heading: string): void {
  command.optionsGroup(heading);
  for (const [name, option] of Object.entries(table)) {
    if (!option.flag) continue;
    const flag = `${name === 'rank' ? '-k, ' : ''}--${kebab(name)}`;
    const listed =
      placeholder(option) === 'name' && option.words ? ` One of: ${option.words.join(', ')}.` : '';
    const fallback = option.default === undefined ? '' : ` (default: ${option.default})`;
    const help = `${option.description}${listed}${fallback}`;
    if (option.flag === 'switch') {
      add(command, flag, name, help);
      add(command, `--no-${kebab(name)}`, name, `Turn ${flag} off.`);
    } else if (option.flag === 'list') {
      const split = (value: string, earlier: string[] = []) => [
        ...earlier,
        ...splitLine(value, ','),
      ];
      add(command, `${flag} <${placeholder(option)}>`, name, help).argParser(split);
    } else {
      add(command, `${flag} <${placeholder(option)}>`, name, help);
    }
    if (option.flag !== 'start') continue;
    for (const [factorFlag, factor] of Object.entries(FACTOR_FLAGS)) {
      add(command, `--${kebab(factorFlag)} <file>`, factorFlag, `Start from these ${factor}.`);
    }
  }
}

async function startFrom(name: string, option: Option, flags: Flags): Promise<unknown> {
  const files = Object.entries(FACTOR_FLAGS).filter(([flag]) => flags[flag] !== undefined);
  const chosen = flags[name] as string | undefined;
  if (files.length === 0) return namesFile(name, option, chosen) ? load(chosen) : chosen;
  if (chosen !== undefined)
    throw invalidOption(`Give either \`${name}\` or a file for each factor, not both.`);
  const factors = files.map(async ([flag, factor]) => [factor, await read(flags[flag] as string)]);
  return Object.fromEntries(await Promise.all(factors));
}

/** Where an option takes words or a file, a bare word that it does not know is a misspelling. */
function namesFile(name: string, option: Option, value: string | undefined): value is string {
  if (value === undefined || option.words?.includes(value)) return false;
  if (option.words && !/[./\\]/.test(value)) {
    checkValue(
      name,
      { ...option, allowed: `${option.words.join(', ')} or the path of a file` },
      value,
    );
  }
  return true;
}

async function jsonFrom(name: string, option: Option, path: string): Promise<unknown> {
  const value = await withSource(path, async (source) => json((await inUtf8(source)).chunks)).catch(
    (error) => {
      throw error instanceof SyntaxError
        ? invalidFile(path, `it is not JSON (${error.message})`)
        : error;
    },
  );
  checkValue(name, option, value);
  return value;
}

async function parse(name: string, option: Option, flags: Flags): Promise<unknown> {
  const value = flags[name];
  if (option.flag === 'start') return startFrom(name, option, flags);
  if (typeof value !== 'string') return value;
  if (option.flag === 'matrix') return namesFile(name, option, value) ? read(value) : value;
  if (option.flag === 'json') return jsonFrom(name, option, value);
  if (option.flag === 'names') {
    const rows = await readNameRows(value, 0, { options: {}, notes: [] });
    return rows.map(([cell = '']) => nameOfCell(cell)).filter(Boolean);
  }
  const isNumber = option.flag === 'number' && value.trim() !== '' && !Number.isNaN(Number(value));
  return isNumber ? Number(value) : value;
}

/** The table's options from the flags, with numbers parsed and files read. Not yet checked. */
export async function optionsFrom(table: OptionTable, flags: Flags): Promise<Flags> {
  const options: Flags = {};
  for (const [name, option] of Object.entries(table)) {
    if (option.flag) options[name] = await parse(name, option, flags);
  }
  return options;
}
