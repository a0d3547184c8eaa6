import * as v from 'valibot';
import type { NativeValues } from '../../addon/binding.js';
import { alternatives } from '../../errors.js';
import { type Matrix, nativeMatrix } from '../../matrix/matrix.js';
import {
  custom,
  integer,
  invalidOption,
  type Option,
  quoted,
  real,
  toggle,
  withDefault,
} from '../../options/option.js';
import { prepareOption } from '../../prepare/options.js';
import {
  checkpointOptions,
  observationOptions,
  runOptions,
  seedOptions,
  stoppingOptions,
} from '../common-options.js';
import type { Capabilities } from '../definition.js';
import type { Fit } from '../fit-report.js';
import { engineOptions, type Start } from '../nmf/engine.js';

// What the models on the engine in native/solvers/volume share.

const STARTS = ['auto', 'random', 'spa', 'nndsvd'] as const;
type Init = (typeof STARTS)[number] | Start;

function isInit(value: unknown): boolean {
  if (typeof value === 'string') return STARTS.some((word) => word === value);
  return v.is(engineOptions.init.schema, value);
}

/** `automatic` completes "'auto' is …", and `steps` gives the default of `innerIterations`. */
export function sharedOptions(automatic: string, steps: string) {
  return {
    init: {
      ...custom<Init>(
        `Where to begin. 'auto' is ${automatic}. Your own start may give either factor or both, is moved into the constraints, and serves the first restart.`,
        alternatives([...quoted(STARTS), '{ weights, components }']),
        isInit,
      ),
      flag: 'start',
      words: STARTS,
      default: 'auto' as Init,
    } satisfies Option,
    extrapolate: withDefault(toggle("Use inertia in TITAN's steps."), true),
    innerIterations: integer(
      `Steps on one factor in each iteration. By default ${steps}.`,
      1,
      10_000,
    ),
    ...seedOptions,
    ...stoppingOptions(500, 1e-6),
    prepare: prepareOption,
    ...observationOptions,
    ...checkpointOptions,
    ...runOptions,
  };
}

export function positive(description: string): Option<number> {
  const isPositive = (value: unknown): boolean => Number.isFinite(value) && (value as number) > 0;
  return { ...custom<number>(description, 'a finite number above 0', isPositive), flag: 'number' };
}

export const volumeWeight = real(
  "λ, the weight of the log-determinant, in the objective's units. By default it follows from `volumeRatio`.",
);

export interface VolumeFit extends Fit {
  /** The objective without its penalties. */
  divergence: number;
  /** λ and δ as they were used. */
  volumeWeight: number;
  delta: number;
  /** Of the penalised Gram matrix plus δ I. */
  logDeterminant: number;
}

export const VOLUME_NUMBERS = ['divergence', 'volumeWeight', 'delta', 'logDeterminant'];

export const CAPABILITIES: Capabilities = {
  sparse: true,
  signed: false,
  missing: true,
  streaming: false,
  exactTransform: true,
};

/** Refuses the first of these options that was given. `reason` completes a sentence about it. */
export function refuseGiven<Options>(
  options: Options,
  names: readonly (keyof Options & string)[],
  reason: string,
): void {
  const given = names.find((name) => options[name] !== undefined);
  if (given) throw invalidOption(`\`${given}\` ${reason}.`);
}

export function checkOneWeight(options: { volumeWeight?: number; volumeRatio?: number }): void {
  if (options.volumeWeight === undefined) return;
  refuseGiven(options, ['volumeRatio'], 'only serves to choose `volumeWeight`. Give one of them');
}

/** Least squares for new weights, within the polytope that `region` describes. */
export function polytopeTransform(components: Matrix, region: NativeValues): NativeValues {
  return {
    ...{ model: 'polytopeProjection', rank: components.rows, beta: 2, solver: 'titan' },
    ...region,
    ...nativeMatrix('fixedComponents', components),
  };
}
