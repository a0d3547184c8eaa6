import type { NativeValues } from '../../addon/binding.js';
import { alternatives } from '../../errors.js';
import { secure } from '../../matrix/memory.js';
import {
  type Checked,
  custom,
  invalidOption,
  type Option,
  quoted,
  real,
} from '../../options/option.js';
import type { ModelState, Settings } from '../definition.js';
import type { Fit } from '../fit-report.js';

// The penalties on the weights that `sparseCode` and `sparseNmf` share.

/** `power` is the paper's z, and 0 for a penalty that is linear. */
export const CODINGS = {
  'snnls-rl1': { power: 1, takes: ['lambda', 'tau', 'codeScale'] },
  'snnls-rl2': { power: 2, takes: ['lambda', 'tau', 'codeScale', 'anneal'] },
  'snnls-block-rl1': { power: 1, takes: ['lambda', 'tau', 'codeScale', 'groups'] },
  'snnls-block-rl2': { power: 2, takes: ['lambda', 'tau', 'codeScale', 'groups', 'anneal'] },
  'snnls-l1': { power: 0, takes: ['l1Weights'] },
  nnls: { power: 0, takes: [] },
} satisfies Record<string, { power: number; takes: string[] }>;

export type Coding = keyof typeof CODINGS;
export const codingNames = Object.keys(CODINGS) as Coding[];

export const USUAL_TAU = 0.1;

export function positive(description: string): Option<number> {
  const accepts = (value: unknown): boolean => Number.isFinite(value) && (value as number) > 0;
  return { ...custom<number>(description, 'a finite number above 0', accepts), flag: 'number' };
}

type Labels = readonly (string | number)[] | string;

export const penaltyOptions = {
  lambda: real(
    "The strength of a reweighted penalty, in the data's units squared: about the noise variance. By default a small share of a sample's mean squared length.",
  ),
  tau: positive(
    'A weight counts as in use once (weight / `codeScale`)^z passes this. By default 0.1.',
  ),
  codeScale: positive(
    "The size of a large weight. By default 1 if `tau` is given, else a typical sample's length over a typical component's.",
  ),
  groups: {
    ...custom<Labels>(
      'For the block penalties, a label for each component. Those with one label are used together.',
      'an array of numbers or texts, or the same between commas',
      (value) =>
        typeof value === 'string' ||
        (Array.isArray(value) && value.every((label) => /string|number/.test(typeof label))),
    ),
    flag: 'list',
  },
} satisfies Record<string, Option>;

export type PenaltyOptions = Checked<typeof penaltyOptions> & { l1Weights?: number };

/** Refuses an option that only other choices take. */
export function refuseForeign(
  option: string,
  chosen: string,
  choices: Record<string, { takes: readonly string[] }>,
  given: object,
): void {
  for (const [name, value] of Object.entries(given)) {
    const takers = Object.keys(choices).filter((choice) => choices[choice]?.takes.includes(name));
    if (value === undefined || takers.length === 0 || takers.includes(chosen)) continue;
    throw invalidOption(
      `\`${option}\` '${chosen}' does not take \`${name}\`, which is for ${alternatives(quoted(takers))}.`,
    );
  }
}

/** Groups numbered from 0, in order of appearance. */
function groupNumbers(groups: Labels): number[] {
  const labels = typeof groups === 'string' ? groups.split(',') : groups;
  const numbers = new Map([...new Set(labels)].map((label, number) => [label, number]));
  return labels.map((label) => numbers.get(label) as number);
}

export function groupSettings({ groups }: PenaltyOptions): Settings {
  return groups === undefined ? {} : { groups: groupNumbers(groups).join() };
}

function groupValues(coding: Coding, { groups }: PenaltyOptions, rank: number): NativeValues {
  if (!coding.includes('block')) return {};
  const numbers = groups === undefined ? [] : groupNumbers(groups);
  if (numbers.length !== rank) {
    throw invalidOption(
      `'${coding}' needs \`groups\` with a label for each of the ${rank} components, but got ${numbers.length}.`,
    );
  }
  return secure({ 'weights.groups': Int32Array.from(numbers) }, 'copy');
}

/** For native/solvers/sparse/code_penalty.h. `share` sets the strength where none is given. */
export function penaltyValues(
  coding: Coding,
  options: PenaltyOptions,
  rank: number,
  share: number,
  usualTau = USUAL_TAU,
): NativeValues {
  const { lambda, l1Weights, tau, codeScale } = options;
  const { power } = CODINGS[coding];
  return {
    'weights.power': power,
    'weights.lambda': coding === 'nnls' ? 0 : power > 0 ? lambda : l1Weights,
    'weights.share': share,
    'weights.tau': tau ?? usualTau,
    'weights.scale': codeScale ?? (tau === undefined ? undefined : 1),
    ...groupValues(coding, options, rank),
  };
}

export interface SparseFit extends Fit {
  /** The objective without its penalties. */
  divergence: number;
}

/** What a native fit says of the penalties it used. */
export const SETTLED = [
  'weights.lambda',
  'weights.scale',
  'components.lambda',
  'strengths',
  'sparsities',
];

/**
 * Moves the strengths that a fit took from the data into its settings, where `transform` and a saved
 * model find them. `rename` gives the settings for the native results.
 */
export function withSettled(
  state: ModelState,
  rename: (native: Record<string, unknown>) => Record<string, unknown>,
): ModelState {
  const results = Object.entries(state.fit ?? {});
  const native = results.filter(([name]) => SETTLED.includes(name));
  if (native.length === 0) return state;
  const settled = Object.entries(rename(Object.fromEntries(native))).filter(
    ([, value]) => value !== undefined,
  );
  return {
    ...state,
    settings: { ...state.settings, ...(Object.fromEntries(settled) as Settings) },
    fit: Object.fromEntries(results.filter(([name]) => !SETTLED.includes(name))) as unknown as Fit,
  };
}

export function settledWeights(coding: Coding, native: Record<string, unknown>) {
  const { 'weights.lambda': strength, 'weights.scale': codeScale } = native;
  if (coding === 'nnls') return {};
  return coding === 'snnls-l1' ? { l1Weights: strength } : { lambda: strength, codeScale };
}

export function objectiveKindOf(coding: Coding, { lambda, l1Weights }: PenaltyOptions): string {
  return coding === 'nnls' || (lambda ?? l1Weights) === 0 ? 'frobenius' : 'frobenius+penalty';
}

/** Only the active-set solver gives each row a Gram matrix of its own. */
export function refuseGaps(options: { solver: string; missing?: unknown; entryWeights?: unknown }) {
  const { solver, missing, entryWeights } = options;
  if (solver === 'auto' || solver === 'active-set' || !(missing || entryWeights)) return;
  throw invalidOption(
    `\`solver\` '${solver}' does not take \`missing\` or \`entryWeights\`. Use 'auto' or 'active-set'.`,
  );
}
