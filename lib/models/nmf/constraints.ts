import * as v from 'valibot';
import type { NativeValues } from '../../addon/binding.js';
import { secure } from '../../matrix/memory.js';
import {
  type Checked,
  custom,
  invalidOption,
  type Option,
  oneOf,
  real,
} from '../../options/option.js';
import type { Settings } from '../definition.js';
import { type DataSize, factorBytes, type Needs } from '../footprint.js';

// The linear equality constraints of `nmf`, for native/solvers/constraints.

/** A weighted sum of a factor's entries, held at `sum`. Give one of the three kinds of group. */
export interface Constraint {
  factor: 'weights' | 'components';
  /** One group in every row of the factor, over these columns. */
  eachRow?: 'all' | readonly number[];
  /** One group in every column, over these rows. */
  eachColumn?: 'all' | readonly number[];
  /** A single group, as [row, column] pairs. */
  entries?: readonly (readonly [number, number])[];
  /** One for each entry of a group, all above 0. By default 1. */
  coefficients?: readonly number[];
  /** Above 0. By default 1. */
  sum?: number;
}

export const constraintOptions = {
  simplex: oneOf("Makes each row of this factor sum to one: 'weights' gives abundances.", [
    'weights',
    'components',
    'both',
  ]),
  constraints: {
    ...custom<readonly Constraint[] | string>(
      'Weighted sums over disjoint groups of entries, each held at a value. See [Constraints](constraints.md).',
      'an array of { factor, eachRow | eachColumn | entries, coefficients, sum }, or its JSON',
      (value) => Array.isArray(value) || typeof value === 'string',
    ),
    flag: 'json',
  },
  lpWeights: real(
    'Under constraints, adds this times the sum of the weights to the power `lpPower`. Unlike `l1Weights`, it makes abundances sparse.',
  ),
  lpPower: real('The power in `lpWeights`. By default 0.5.', 0.01, 1),
} satisfies Record<string, Option>;

type Options = Checked<typeof constraintOptions> & { rank: number };
type Shape = { rows: number; cols: number };

/** A row and a column, of which one may be EACH. */
type Place = readonly [number, number];
const EACH = -1;

const index = v.pipe(v.number(), v.safeInteger(), v.minValue(0));
const positive = v.pipe(v.number(), v.finite(), v.gtValue(0));
const line = v.optional(v.union([v.literal('all'), v.pipe(v.array(index), v.nonEmpty())]));
const schema = v.strictObject({
  factor: v.picklist(['weights', 'components']),
  eachRow: line,
  eachColumn: line,
  entries: v.optional(v.pipe(v.array(v.strictTuple([index, index])), v.nonEmpty())),
  coefficients: v.optional(v.array(positive)),
  sum: v.optional(positive),
});
const ALLOWED: Record<string, string> = {
  factor: "'weights' or 'components'",
  eachRow: "'all' or an array of column indices",
  eachColumn: "'all' or an array of row indices",
  entries: 'an array of [row, column] indices',
  coefficients: 'an array of finite numbers above 0',
  sum: 'a finite number above 0',
};

function refuse(position: number, reason: string): never {
  throw invalidOption(`\`constraints\`[${position}] ${reason}.`);
}

function checked(given: unknown, position: number): Constraint {
  const { success, output, issues } = v.safeParse(schema, given);
  if (!success) {
    const field = issues[0].path?.[0]?.key as string | undefined;
    if (field && Object.hasOwn(ALLOWED, field)) {
      refuse(position, `needs its ${field} to be ${ALLOWED[field]}`);
    }
    const fault = field ? `has the unknown field '${field}'` : 'is not an object';
    refuse(position, `${fault}. Its fields are ${Object.keys(ALLOWED).join(', ')}`);
  }
  if ([output.eachRow, output.eachColumn, output.entries].filter(Boolean).length !== 1) {
    refuse(position, 'needs exactly one of eachRow, eachColumn and entries');
  }
  return output;
}

function parsed(text: string): unknown[] {
  try {
    const value = JSON.parse(text);
    if (Array.isArray(value)) return value;
  } catch {
    // Worded below, as is other JSON.
  }
  throw invalidOption('`constraints` is a text, but not the JSON of an array.');
}

function listed({ constraints = [] }: Options): Constraint[] {
  return Array.from(typeof constraints === 'string' ? parsed(constraints) : constraints, checked);
}

function withSimplex(constraints: Constraint[], { simplex }: Options): Constraint[] {
  const factors = (['weights', 'components'] as const).filter(
    (factor) => simplex === factor || simplex === 'both',
  );
  return [...constraints, ...factors.map((factor) => ({ factor, eachRow: 'all' as const }))];
}

const bindsEverySample = ({ factor, eachRow }: Constraint): boolean =>
  factor === 'weights' && eachRow !== undefined;

export function isConstrained(options: Options): boolean {
  return options.simplex !== undefined || listed(options).length > 0;
}

export function bindsNewSamples(settings: Options): boolean {
  return (
    Boolean(settings.lpWeights) || withSimplex(listed(settings), settings).some(bindsEverySample)
  );
}

export function constraintSettings(options: Options): Settings {
  return options.constraints === undefined ? {} : { constraints: JSON.stringify(listed(options)) };
}

function placesOf(
  constraint: Constraint,
  position: number,
  { rows, cols }: Shape,
): readonly Place[] {
  const { factor, eachRow, eachColumn = [], entries, coefficients } = constraint;
  const along = (chosen: 'all' | readonly number[], size: number): readonly number[] =>
    chosen === 'all' ? Array.from({ length: size }, (_, i) => i) : chosen;
  const places: readonly Place[] =
    entries ??
    (eachRow
      ? along(eachRow, cols).map((column) => [EACH, column])
      : along(eachColumn, rows).map((row) => [row, EACH]));
  const outside = places.find(([row, column]) => row >= rows || column >= cols);
  if (outside) {
    const named = outside[0] >= rows ? `row ${outside[0]}` : `column ${outside[1]}`;
    refuse(position, `names ${named}, but the ${factor} are ${rows} × ${cols}, counted from 0`);
  }
  if (coefficients && coefficients.length !== places.length) {
    refuse(position, `has ${coefficients.length} coefficients for ${places.length} entries`);
  }
  return places;
}

/** In the form that native/solvers/constraints/groups.h describes. */
function encoded(constraints: Constraint[], data: Shape, options: Options): NativeValues {
  const { rank, lpWeights, lpPower = 0.5 } = options;
  const table: number[] = [];
  const entries: number[] = [];
  for (const [position, constraint] of constraints.entries()) {
    const weights = constraint.factor === 'weights';
    const shape = weights ? { rows: data.rows, cols: rank } : { rows: rank, cols: data.cols };
    const places = placesOf(constraint, position, shape);
    table.push(weights ? 0 : 1, places.length, constraint.sum ?? 1);
    for (const [q, [row, column]] of places.entries()) {
      entries.push(...(weights ? [row, column] : [column, row]), constraint.coefficients?.[q] ?? 1);
    }
  }
  const arrays = {
    'constraints.table': Float64Array.from(table),
    'constraints.entries': Float64Array.from(entries),
  };
  return {
    model: 'constrainedNmf',
    'constraints.listed': listed(options).length,
    ...secure(arrays, 'copy'),
    ...{ lpWeights, lpPower },
  };
}

/** What turns a plain fit into a constrained one, if it is. */
export function constraintValues(data: Shape, options: Options): NativeValues {
  if (isConstrained(options)) return encoded(withSimplex(listed(options), options), data, options);
  if (!options.lpWeights) return {};
  throw invalidOption(
    '`lpWeights` needs `simplex` or `constraints`: without them the weights shrink for free.',
  );
}

/** The same for `transform`. Groups that name particular samples say nothing of new ones. */
export function sampleConstraintValues(settings: Options): NativeValues {
  if (!bindsNewSamples(settings)) return {};
  const binding = withSimplex(listed(settings), settings).filter(bindsEverySample);
  return { ...encoded(binding, { rows: 0, cols: 0 }, settings), solver: 'mu', extrapolate: true };
}

/** Adds the gradients, and for each factor with constraints its groups and a mask. */
export function constrainedNeeds(plain: Needs, size: DataSize, options: Options): Needs {
  const { rank } = options;
  const constraints = withSimplex(listed(options), options);
  let factors = plain.factors + factorBytes(2 * (size.rows + size.cols), rank, plain.valueBytes);
  let longest = Math.min(rank, 64) * 8;
  for (const [factor, rows] of [
    ['weights', size.rows],
    ['components', size.cols],
  ] as const) {
    const own = constraints.filter((constraint) => constraint.factor === factor);
    if (own.length === 0) continue;
    factors += rows * rank * (20 + plain.valueBytes) + 16 * own.length * Math.max(rows, rank);
    for (const { eachRow, entries } of own) {
      const short = (factor === 'weights') === (eachRow !== undefined);
      longest = Math.max(longest, entries?.length ?? (short ? rank : rows));
    }
  }
  return { ...plain, factors, perThread: plain.perThread + 64 * longest };
}
