import {
  type Checked,
  integer,
  invalidOption,
  list,
  oneOf,
  real,
  toggle,
  withDefault,
} from '../../options/option.js';
import {
  checkpointOptions,
  rankOption,
  runOptions,
  seedOptions,
  stoppingOptions,
} from '../common-options.js';
import { startOption } from '../nmf/engine.js';

export const unseenOption = oneOf(
  'What to do with a level in new data that the model has not seen: refuse it, or take it as missing.',
  ['error', 'missing'],
);

const { precision: _, ...float64Run } = runOptions;

export const options = {
  rank: { ...rankOption, description: 'The number of latent classes.' },
  method: oneOf(
    "'cnmf-spa' estimates from pair tables without iterating, 'cnmf-opt' refines that on the tables, and " +
      "'cnmf-spa-em' on the records. The last is the default, or with `pairwise` the second.",
    ['cnmf-spa-em', 'cnmf-opt', 'cnmf-spa'],
  ),
  solver: withDefault(
    oneOf("For 'cnmf-opt'. 'auto' is 'multiplicative'.", ['auto', 'multiplicative', 'mirror']),
    'auto',
  ),
  init: startOption(
    "Where a refinement begins. 'auto' is the estimate of 'cnmf-spa', smoothed. Your own start needs components; the mean of its weights is the prior.",
    ['auto', 'random'],
  ),
  ...seedOptions,
  ...stoppingOptions(500, 1e-6),
  pseudoCount: withDefault(
    real("'cnmf-spa-em': added to the count of every level in every class.", 0, 1e12),
    0,
  ),
  split: list(
    "The variables on one side of SPA's tables. By default the first third, or more if `rank` needs them.",
  ),
  minCount: withDefault(
    integer('A level that occurs less often is an anchor for SPA only if too few others are.', 0),
    5,
  ),
  pairwise: toggle(
    "The data is not records but their pair counts: Z'Z of the one-hot Z, levels by levels.",
  ),
  unseen: withDefault(unseenOption, 'error'),
  ...checkpointOptions,
  ...float64Run,
};

export type CheckedOptions = Checked<typeof options>;

/** The native solver. */
export function solverFor({
  method: given,
  solver,
  pairwise,
  pseudoCount,
  init,
}: CheckedOptions): string {
  const method = given ?? (pairwise || solver !== 'auto' ? 'cnmf-opt' : 'cnmf-spa-em');
  const misplaced = [
    method !== 'cnmf-opt' && solver !== 'auto' && 'solver',
    method !== 'cnmf-spa-em' && pseudoCount > 0 && 'pseudoCount',
    method === 'cnmf-spa-em' && pairwise && 'pairwise',
    method === 'cnmf-spa' && init !== 'auto' && 'init',
  ].find(Boolean);
  if (misplaced) throw invalidOption(`\`${misplaced}\` does not apply to \`method\` '${method}'.`);
  if (method === 'cnmf-opt') return solver === 'auto' ? 'multiplicative' : solver;
  return method === 'cnmf-spa' ? 'spa' : 'em';
}
