import type { NativeValues } from '../../addon/binding.js';
import { secure } from '../../matrix/memory.js';
import {
  type Checked,
  custom,
  integer,
  invalidOption,
  type Option,
  real,
} from '../../options/option.js';
import { positive } from './penalty.js';

// The options of `sparseNmf`'s method 'sparse-kl-sphere'.

type Strengths = number | readonly number[] | string;

/** The paper's, for components of unit length. It does not depend on the scale of the data. */
const USUAL_STRENGTH = 0.05;

export function strengthsIn(value: Strengths): readonly number[] {
  if (typeof value !== 'string') return [value].flat();
  return value.split(',').map((part) => Number(part.trim() || Number.NaN));
}

function areStrengths(value: unknown): boolean {
  const strengths = strengthsIn(value as Strengths);
  return strengths.length > 0 && strengths.every((one) => Number.isFinite(one) && one >= 0);
}

export const sphereOptions = {
  l1Weights: {
    ...custom<Strengths>(
      "For 'sparse-kl-sphere' and the `coding` 'snnls-l1', adds this times the sum of the weights. The first takes one for each component too, and has 0.05 by default.",
      'a finite number of at least 0, or one for each component, as an array or between commas',
      areStrengths,
    ),
    flag: 'number',
  },
  componentLength: positive(
    "For 'sparse-kl-sphere', each component's Euclidean length. By default 1.",
  ),
  targetSparsity: real(
    "For 'sparse-kl-sphere', raises the `l1Weights` of each component whose weights have less Hoyer sparsity than this.",
    0,
    1,
  ),
  sparsityGrowth: real('The factor by which each iteration does so. By default 1.05.', 1, 10),
  sparsityIterations: integer('The number of first iterations that do so. By default 150.', 1),
} satisfies Record<string, Option>;

export function sphereValues(options: Checked<typeof sphereOptions>, rank: number): NativeValues {
  const { componentLength = 1, sparsityGrowth = 1.05, sparsityIterations = 150 } = options;
  const { targetSparsity, l1Weights = USUAL_STRENGTH * componentLength } = options;
  const given = strengthsIn(l1Weights);
  if (given.length !== 1 && given.length !== rank) {
    throw invalidOption(`\`l1Weights\` has ${given.length} values, but must have 1 or ${rank}.`);
  }
  if (targetSparsity && given.includes(0)) {
    throw invalidOption('`targetSparsity` multiplies `l1Weights`, which therefore cannot be 0.');
  }
  const strengths = Float64Array.from({ length: rank }, (_, c) => given[c % given.length] ?? 0);
  return {
    model: 'sphereNmf',
    ...secure({ strengths }, 'copy'),
    ...{ componentLength, targetSparsity, sparsityGrowth, sparsityIterations },
  };
}

export function sparsityWarnings(sparsities: ArrayLike<number>, target: number): string[] {
  const values = Array.from(sparsities);
  // The schedule stops raising a strength just as its component arrives, and it may then slip back.
  const short = values.filter((value) => value < 0.95 * target).length;
  if (short === 0) return [];
  return [
    `${short} of ${values.length} components have weights less sparse than \`targetSparsity\`, down to ${Math.min(...values).toFixed(2)}. The data may not allow it, and the raised \`l1Weights\` shrink the fit: consider a lower target.`,
  ];
}

/** One number if they are all the same. */
export function strengthSetting(strengths: ArrayLike<number>): number | string {
  const values = Array.from(strengths);
  return new Set(values).size === 1 ? (values[0] as number) : values.join();
}
