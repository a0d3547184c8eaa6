import { printable } from '../../errors.js';
import type { DataLike } from '../../matrix/backed.js';
import { nativeMatrix } from '../../matrix/matrix.js';
import { type Given, invalidOption } from '../../options/option.js';
import type { ModelDefinition, ModelState } from '../definition.js';
import type { Fit } from '../fit-report.js';
import { Model } from '../model.js';
import { fitModel } from '../run.js';
import { fitNeeds, weightNeeds } from './needs.js';
import { checkAgainstMethod, options, resolved } from './options.js';

export type SeparableNmfOptions = Given<typeof options>;

export interface SeparableFit extends Fit {
  /** As on the model. */
  anchors: number[];
  anchorNames?: string[];
  /** Half the squared error of W H. It is the objective, except for 'merit'. */
  divergence: number;
  /** ‖X − W H‖ / ‖X‖. */
  relativeError: number;
  /** 'merit': its `penalty`, the same in the data's units, and the most that iterating could gain. */
  penalty?: number;
  lambda?: number;
  dualityGap?: number;
}

/** The anchors go in the report, as plain arrays, so that it prints and saves them. */
function withAnchors<F extends Fit | undefined>(state: ModelState<F>): ModelState<F> {
  const { fit, weights } = state;
  if (!fit) return state;
  const anchors = Array.from((fit as Partial<SeparableFit>).anchors ?? []);
  const isSample = (i: number): boolean => Number.isInteger(i) && i >= 0 && i < weights.rows;
  if (anchors.length !== weights.cols || !anchors.every(isSample)) {
    throw invalidOption(`its anchors are not ${weights.cols} of its ${weights.rows} samples.`);
  }
  const { rowNames } = weights;
  const named = rowNames && { anchorNames: anchors.map((i) => rowNames[i]) };
  return { ...state, fit: { ...fit, anchors, ...named } };
}

/** Component c is the sample `anchors[c]`. */
export class SeparableModel<F extends Fit | undefined = SeparableFit> extends Model<F> {
  /** Rows of `weights`, counting from 0. Empty for a model made by `fromFactors`. */
  readonly anchors: readonly number[];
  /** Their names, if the samples have any. */
  readonly anchorNames?: readonly string[];
  /**
   * How much each sample looks like an anchor, from 0 to about 1: its largest weight in a mixture
   * for 'merit', its squared length after whitening for 'heur-spa' and 'prec-spa', and otherwise
   * whether it is one.
   */
  declare readonly scores: Float64Array;

  /** @internal */
  constructor(state: ModelState<F>) {
    super(separableNmfDefinition, withAnchors(state));
    const fit = this.fit as SeparableFit | undefined;
    this.anchors = fit?.anchors ?? [];
    this.anchorNames = fit?.anchorNames;
  }
}

export const separableNmfDefinition: ModelDefinition<typeof options> = {
  name: 'separableNmf',
  summary: 'Components that are samples of the data: pure pixels, anchor words or archetypes.',
  componentNoun: 'anchor',
  options,
  capabilities: {
    sparse: true,
    signed: true,
    missing: false,
    streaming: false,
    exactTransform: true,
  },
  sampleArrays: ['scores'],
  fitNumbers: ['anchors', 'divergence', 'relativeError', 'penalty', 'lambda', 'dualityGap'],

  plan({ cols }, checked) {
    const { method } = checked;
    checkAgainstMethod(checked);
    return {
      values: resolved(checked, cols),
      solver: method,
      objectiveKind: method === 'merit' ? 'self-dictionary' : 'frobenius',
    };
  },

  planTransform: (settings, components) => ({
    model: 'anchorWeights',
    sumToOne: resolved(settings, components.cols).sumToOne,
    ...nativeMatrix('components', components),
  }),
  needs: fitNeeds,
  transformNeeds: weightNeeds,

  adopt: (weights, components) => ({
    weights,
    components,
    sampleArrays: { scores: new Float64Array(weights.rows) },
  }),

  describe(model) {
    const { anchors, anchorNames } = model as SeparableModel;
    const name = (c: number): string =>
      anchorNames ? ` (${printable(anchorNames[c] ?? '')})` : '';
    return [`Anchors, as rows from 0: ${anchors.map((row, c) => row + name(c)).join(', ')}`];
  },

  create: (state) => new SeparableModel(state),
};

/** Chooses `rank` samples as the components, and fits every sample as a mixture of them. */
export function separableNmf(
  data: DataLike,
  settings: SeparableNmfOptions,
): Promise<SeparableModel> {
  return fitModel(separableNmfDefinition, data, settings) as Promise<SeparableModel>;
}
