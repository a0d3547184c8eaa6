import {
  type Checked,
  integer,
  invalidOption,
  oneOf,
  real,
  toggle,
  withDefault,
} from '../../options/option.js';
import { prepareOption } from '../../prepare/options.js';
import {
  checkpointOptions,
  MAX_RANK,
  rankOption,
  runOptions,
  seedOptions,
} from '../common-options.js';

const METHODS = ['rand-spa', 'spa', 'spa-post', 'heur-spa', 'prec-spa', 'merit'] as const;

export const options = {
  rank: { ...rankOption, description: 'The number of anchors, at most the rank of the data.' },
  method: withDefault(
    oneOf(
      "How to choose the anchors. 'rand-spa' keeps the best fit of SPA and its randomised runs; 'heur-spa', 'prec-spa' and 'merit' tolerate more noise.",
      METHODS,
    ),
    'rand-spa',
  ),
  normalize: oneOf(
    'Choose among samples divided by their l1 norms. The factors keep the units of the data.',
    ['l1'],
  ),
  sumToOne: toggle("Make each sample's weights sum to one. By default on only for 'merit'."),
  postProcess: toggle(
    "Let each anchor in turn give way to the sample farthest from the span of the others. 'spa-post' is 'spa' with this on.",
  ),
  runs: integer("'rand-spa': the number of randomised runs, each one iteration. By default 30.", 1),
  directions: integer(
    "'rand-spa': the random directions along which samples are measured. By default `rank` + 1.",
    1,
    MAX_RANK + 1,
  ),
  conditionNumber: real(
    "'rand-spa': how much more the first direction weighs than the others. By default 1.5.",
    1,
  ),
  penalty: real(
    "'merit': the price of using a sample, in units of SPA's residual norm times a sample's root-mean-square length over `rank`. By default, the best of four after a short trial of each.",
    0,
    1e12,
  ),
  smoothing: real(
    "'merit': the softness of the maximum in its penalty. By default 1e-5.",
    1e-12,
    1,
  ),
  warmStart: toggle("'merit': begin from SPA's fit. By default off."),
  freezeWithin: real(
    "'merit': leave a sample alone once its mixture is within this distance of it.",
  ),
  dimensions: integer(
    "'merit': first project on this many leading singular directions, which speeds up wide data. Twice `rank` is usual.",
    1,
    2 * MAX_RANK,
  ),
  ...seedOptions,
  maxIterations: integer(
    "The most iterations of each restart. By default `runs` for 'rand-spa', and otherwise 100.",
    0,
  ),
  tolerance: real(
    "For 'prec-spa', how far a sample may lie outside the ellipsoid (by default 1e-6). For 'merit', the duality gap as a share of the data's squared norm (1e-5). 0 never stops early.",
  ),
  prepare: prepareOption,
  ...checkpointOptions,
  ...runOptions,
};

export type CheckedOptions = Checked<typeof options>;

const OWN_OPTIONS = {
  'rand-spa': ['runs', 'directions', 'conditionNumber'],
  merit: ['penalty', 'smoothing', 'warmStart', 'freezeWithin', 'dimensions'],
} as const;

export function checkAgainstMethod(checked: CheckedOptions): void {
  const { method, postProcess, dimensions = Infinity, rank } = checked;
  for (const [owner, names] of Object.entries(OWN_OPTIONS)) {
    const stray = owner !== method && names.find((name) => checked[name] !== undefined);
    if (stray) throw invalidOption(`\`${stray}\` is for \`method\` '${owner}', not '${method}'.`);
  }
  if (postProcess ? method === 'merit' : postProcess === false && method === 'spa-post') {
    throw invalidOption(
      `\`method\` '${method}' cannot have \`postProcess\` ${postProcess ? 'on' : 'off'}.`,
    );
  }
  if (dimensions < rank) {
    throw invalidOption(`\`dimensions\` is ${dimensions}, but must be at least \`rank\`, ${rank}.`);
  }
}

/** The native solver's settings, with the defaults that depend on the method. */
export function resolved(checked: CheckedOptions, cols: number) {
  const { rank, method, runs = 30, dimensions, freezeWithin } = checked;
  return {
    ...{ rank, method, runs, dimensions, freezeWithin },
    normalize: checked.normalize === 'l1',
    sumToOne: checked.sumToOne ?? method === 'merit',
    postProcess: checked.postProcess ?? method === 'spa-post',
    directions: Math.min(checked.directions ?? rank + 1, cols),
    conditionNumber: checked.conditionNumber ?? 1.5,
    penalty: checked.penalty,
    smoothing: checked.smoothing ?? 1e-5,
    warmStart: checked.warmStart ?? false,
    maxIterations: checked.maxIterations ?? (method === 'rand-spa' ? runs : 100),
    tolerance: checked.tolerance ?? (method === 'merit' ? 1e-5 : 1e-6),
  };
}
