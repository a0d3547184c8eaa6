import type { DataLike } from '../../matrix/backed.js';
import {
  type Checked,
  type Given,
  invalidOption,
  oneOf,
  real,
  toggle,
  withDefault,
} from '../../options/option.js';
import { rankOption, stoppingOptions } from '../common-options.js';
import type { ModelDefinition, ModelState, Settings } from '../definition.js';
import { Model } from '../model.js';
import { engineValues, transformValues } from '../nmf/engine.js';
import { transformNeeds } from '../nmf/needs.js';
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
import { polytopeTransformNeeds, TITAN_COPIES, volumeNeeds } from './needs.js';

const METHODS = ['minvol', 'minvol-complete', 'minvol-ridge', 'minvol-l1'] as const;
type Method = (typeof METHODS)[number];

const options = {
  rank: rankOption,
  method: withDefault(
    oneOf(
      "'minvol' is for unmixing, and the others for filling gaps. 'auto' is 'minvol-ridge' with `missing` or `entryWeights`, else 'minvol'.",
      ['auto', ...METHODS],
    ),
    'auto',
  ),
  loss: withDefault(
    oneOf("Half the squared error, or for 'minvol' the Kullback-Leibler divergence.", [
      'frobenius',
      'kl',
    ]),
    'frobenius',
  ),
  solver: withDefault(
    oneOf("The algorithm: 'titan' for squared error, and 'mu' for KL.", ['auto', 'titan', 'mu']),
    'auto',
  ),
  simplex: oneOf(
    "For 'minvol', what sums to one: each component (the default), each sample's weights, or each column of the weights.",
    ['components', 'weights', 'weight-columns'],
  ),
  volumeRatio: real(
    'Chooses λ so that λ |log det| is this share of the misfit at the automatic start. By default 0.1, or for filling gaps up to 100, as the observed entries grow scarce.',
  ),
  volumeWeight,
  delta: positive(
    "δ, which keeps the determinant above 0. By default a thousandth of the components' mean squared length, or 0.001 for filling gaps, or 1 for KL.",
  ),
  l2Weights: real(
    "For 'minvol-ridge': adds this times half the sum of the squared weights. By default it follows from λ.",
  ),
  l1Weights: real(
    "For 'minvol-l1': adds this times the sum of the weights. By default it follows from λ.",
  ),
  autoTune: toggle(
    'Keep the penalties in proportion to the norm of the residual. By default on for filling gaps, unless a weight is given.',
  ),
  ...sharedOptions(
    "'spa', or with gaps an unpenalised fit, or for KL nmf's start",
    '10, or 20 for filling gaps',
  ),
  // The last of the volume goes slowly, along directions that hardly change the fit.
  ...stoppingOptions(5000, 1e-6),
};

type Options = Checked<typeof options>;
export type MinVolumeNmfOptions = Given<typeof options>;

export interface MinVolumeFit extends VolumeFit {
  /** The weight of the penalty on W, as it ended, for the method that has it. */
  l1Weights?: number;
  l2Weights?: number;
}

const betaOf = ({ loss }: Options): number => (loss === 'kl' ? 1 : 2);

function chooseMethod(checked: Options): Method {
  if (checked.method !== 'auto') return checked.method;
  const gaps = checked.missing !== undefined || checked.entryWeights !== undefined;
  return gaps && checked.loss !== 'kl' && !checked.simplex ? 'minvol-ridge' : 'minvol';
}

function checkTogether(checked: Options, method: Method, solver: string): void {
  checkOneWeight(checked);
  if (checked.solver !== 'auto' && checked.solver !== solver) {
    throw invalidOption(
      `\`solver\` '${checked.solver}' cannot minimise \`loss\` '${checked.loss}'. Use 'auto' or '${solver}'.`,
    );
  }
  if (method !== 'minvol') refuseGiven(checked, ['simplex'], "needs `method` 'minvol'");
  if (method !== 'minvol-ridge')
    refuseGiven(checked, ['l2Weights'], "needs `method` 'minvol-ridge'");
  if (method !== 'minvol-l1') refuseGiven(checked, ['l1Weights'], "needs `method` 'minvol-l1'");
  if (checked.loss !== 'kl') return;
  if (method !== 'minvol' || (checked.simplex ?? 'components') !== 'components') {
    throw invalidOption("`loss` 'kl' needs `method` 'minvol', with `simplex` 'components'.");
  }
  refuseGiven(checked, ['autoTune', 'innerIterations'], "needs `loss` 'frobenius'");
}

/** `transform` sees only the settings, so they get the penalty on W that the fit chose. */
function withChosenPenalty({ settings, fit }: ModelState): Settings {
  const { l1Weights, l2Weights } = (fit ?? {}) as Partial<MinVolumeFit>;
  return { ...settings, ...(l1Weights && { l1Weights }), ...(l2Weights && { l2Weights }) };
}

export const minVolumeNmfDefinition: ModelDefinition<typeof options> = {
  name: 'minVolumeNmf',
  summary: 'The tightest components around the data, for unmixing and for filling gaps.',
  componentNoun: 'component',
  options,
  capabilities: CAPABILITIES,
  sampleArrays: [],
  fitNumbers: [...VOLUME_NUMBERS, 'l1Weights', 'l2Weights'],

  plan(data, checked) {
    const { loss, volumeRatio, volumeWeight, delta, l1Weights, l2Weights } = checked;
    const method = chooseMethod(checked);
    const solver = loss === 'kl' ? 'mu' : 'titan';
    checkTogether(checked, method, solver);
    const penalisesWeights = method === 'minvol-ridge' || method === 'minvol-l1';
    const chosen = (volumeWeight ?? l1Weights ?? l2Weights) === undefined;
    return {
      values: {
        ...engineValues(data, betaOf(checked), solver, checked),
        ...{ method, volumeRatio, volumeWeight, delta, l1Weights, l2Weights },
        simplex: penalisesWeights ? 'none' : (checked.simplex ?? 'components'),
        autoTune: checked.autoTune ?? (method !== 'minvol' && chosen),
      },
      solver,
      objectiveKind: `${loss}+volume${penalisesWeights ? '+penalty' : ''}`,
    };
  },

  planTransform(settings, components) {
    const { simplex, l1Weights, l2Weights } = settings;
    if (simplex === 'weights') return polytopeTransform(components, { weightsPolytope: 'simplex' });
    return { ...transformValues(betaOf(settings), components), l1Weights, l2Weights };
  },

  needs: (size, checked) => volumeNeeds(size, betaOf(checked), checked, TITAN_COPIES),
  transformNeeds: (size, settings) =>
    settings.simplex === 'weights'
      ? polytopeTransformNeeds(size, settings)
      : transformNeeds(size, betaOf(settings), settings),

  create: (state) =>
    new Model(minVolumeNmfDefinition, { ...state, settings: withChosenPenalty(state) }),
};

/** Factorises X ≈ W H with a penalty on the volume that the components span. */
export function minVolumeNmf(
  data: DataLike,
  settings: MinVolumeNmfOptions,
): Promise<Model<MinVolumeFit>> {
  return fitModel(minVolumeNmfDefinition, data, settings) as Promise<Model<MinVolumeFit>>;
}
