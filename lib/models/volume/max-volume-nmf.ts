import type { DataLike } from '../../matrix/backed.js';
import { type Given, invalidOption, oneOf, real, withDefault } from '../../options/option.js';
import { rankOption } from '../common-options.js';
import type { ModelDefinition } from '../definition.js';
import { Model } from '../model.js';
import { engineValues, transformValues } from '../nmf/engine.js';
import { fitModel } from '../run.js';
import {
  CAPABILITIES,
  checkOneWeight,
  polytopeTransform,
  positive,
  refuseGiven,
  sharedOptions,
  VOLUME_NUMBERS,
  type VolumeFit,
  volumeWeight,
} from './engine.js';
import { polytopeTransformNeeds, volumeNeeds } from './needs.js';

const options = {
  rank: rankOption,
  method: withDefault(
    oneOf(
      "'maxvol' has weights that sum to one, and leans to clusters of equal size. 'maxvol-normalized' has neither.",
      ['maxvol', 'maxvol-normalized'],
    ),
    'maxvol',
  ),
  solver: withDefault(
    oneOf(
      "The algorithm for the weights: adaptive gradient steps, which 'auto' is, or for 'maxvol' ADMM with Bregman or adaptive steps.",
      ['auto', 'adgrad', 'admm', 'admm-adgrad'],
    ),
    'auto',
  ),
  volumeRatio: real(
    'Chooses λ so that λ times the rank is this share of the squared error at the automatic start. By default 0.02.',
  ),
  volumeWeight,
  delta: positive(
    "δ, which keeps the determinant above 0. By default 1, or 0.5 for 'maxvol-normalized'.",
  ),
  rho: positive("ADMM's penalty, in the objective's units. By default it follows from the start."),
  ...sharedOptions("'spa', or with gaps an unpenalised fit", '20'),
};

export type MaxVolumeNmfOptions = Given<typeof options>;

export const maxVolumeNmfDefinition: ModelDefinition<typeof options> = {
  name: 'maxVolumeNmf',
  summary: 'Sparse mixture weights, from soft to hard clustering by one penalty.',
  componentNoun: 'component',
  options,
  // The penalty ties all samples together, and has no meaning for new ones.
  capabilities: { ...CAPABILITIES, exactTransform: false },
  sampleArrays: [],
  fitNumbers: VOLUME_NUMBERS,

  plan(data, checked) {
    const { method, volumeRatio, volumeWeight, delta, rho } = checked;
    const solver = checked.solver === 'auto' ? 'adgrad' : checked.solver;
    checkOneWeight(checked);
    if (solver === 'adgrad') {
      refuseGiven(checked, ['rho'], "needs `solver` 'admm' or 'admm-adgrad'");
    } else if (method !== 'maxvol') {
      throw invalidOption(`\`solver\` '${solver}' cannot fit \`method\` '${method}'. Use 'auto'.`);
    }
    return {
      values: {
        ...engineValues(data, 2, 'titan', checked),
        ...{ method, solver, volumeRatio, volumeWeight, delta, rho },
      },
      solver,
      objectiveKind: 'frobenius+volume',
    };
  },

  planTransform: ({ method }, components) =>
    method === 'maxvol'
      ? polytopeTransform(components, { weightsPolytope: 'simplex' })
      : transformValues(2, components),
  needs: (size, checked) => volumeNeeds(size, 2, checked, { kept: 6, saved: 4 }),
  transformNeeds: polytopeTransformNeeds,

  create: (state) => new Model(maxVolumeNmfDefinition, state),
};

/** Factorises X ≈ W H with a reward for the volume that the columns of W span. */
export function maxVolumeNmf(
  data: DataLike,
  settings: MaxVolumeNmfOptions,
): Promise<Model<VolumeFit>> {
  return fitModel(maxVolumeNmfDefinition, data, settings) as Promise<Model<VolumeFit>>;
}
