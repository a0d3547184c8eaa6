import type { NativeValues } from '../../addon/binding.js';
import type { Data, DataLike } from '../../matrix/backed.js';
import { Matrix } from '../../matrix/matrix.js';
import {
  type Checked,
  custom,
  type Given,
  invalidOption,
  type Option,
  oneOf,
  toggle,
  withDefault,
} from '../../options/option.js';
import { matrixOption, rankOption, shaped } from '../common-options.js';
import type { ModelDefinition, Settings } from '../definition.js';
import type { Fit } from '../fit-report.js';
import { Model } from '../model.js';
import { engineValues } from '../nmf/engine.js';
import { fitModel } from '../run.js';
import { CAPABILITIES, polytopeTransform, refuseGiven, sharedOptions } from './engine.js';
import { polytopeTransformNeeds, TITAN_COPIES, volumeNeeds } from './needs.js';

const POLYTOPES = ['box', 'simplex', 'l1-ball'] as const;

/** 'none' and `open` both lift the bound. */
function bound(description: string, open: number): Option<number | 'none'> {
  const accepts = (value: unknown): boolean =>
    value === 'none' || value === open || Number.isFinite(value);
  return {
    ...custom<number | 'none'>(description, `a finite number, ${open} or 'none'`, accepts),
    flag: 'number',
    words: ['none'],
  };
}

function finite(description: string): Option<number> {
  return { ...custom<number>(description, 'a finite number', Number.isFinite), flag: 'number' };
}

const options = {
  rank: rankOption,
  method: withDefault(
    oneOf(
      "'bssmf' makes each sample a convex mixture of bounded components. 'polytopic' lets you choose both polytopes.",
      ['bssmf', 'polytopic'],
    ),
    'bssmf',
  ),
  solver: withDefault(oneOf('The algorithm.', ['auto', 'titan']), 'auto'),
  lower: bound(
    "The least entry of a component. By default, each feature's smallest observed value.",
    -Infinity,
  ),
  upper: bound(
    "The largest entry of a component, or the radius of its simplex or ball. By default, each feature's largest observed value.",
    Infinity,
  ),
  featureBounds: matrixOption(
    "Each feature's own `lower` and `upper`, as two rows. NaN leaves a bound to those options.",
  ),
  weightsPolytope: oneOf(
    "For 'polytopic': where each sample's weights lie. By default 'box'.",
    POLYTOPES,
  ),
  componentsPolytope: oneOf(
    "For 'polytopic': where each feature's entries of the components lie. By default 'box'.",
    POLYTOPES,
  ),
  weightsLower: finite("For 'polytopic': the least weight in a box. By default 0."),
  weightsUpper: finite(
    "For 'polytopic': the largest weight in a box, or the radius of the simplex or ball. By default 1.",
  ),
  centre: withDefault(
    toggle('On a simplex, take the longer steps that centring the data would allow.'),
    true,
  ),
  ...sharedOptions('random', '20, or 1 with missing or weighted entries'),
};

type Options = Checked<typeof options>;
export type BoundedNmfOptions = Given<typeof options>;

export interface BoundedFit extends Fit {
  /** The same as the objective, since there is no penalty. */
  divergence: number;
}

function weightRegion(checked: Options): NativeValues {
  if (checked.method === 'bssmf') {
    refuseGiven(
      checked,
      ['weightsPolytope', 'componentsPolytope', 'weightsLower', 'weightsUpper'],
      "needs `method` 'polytopic'",
    );
    return { signed: true, weightsPolytope: 'simplex' };
  }
  const { weightsPolytope = 'box', weightsLower = 0, weightsUpper = 1 } = checked;
  if (weightsPolytope !== 'box')
    refuseGiven(checked, ['weightsLower'], "needs `weightsPolytope` 'box'");
  if (weightsLower > weightsUpper) {
    const least = weightsPolytope === 'box' ? `\`weightsLower\`, ${weightsLower}` : '0';
    throw invalidOption(
      `No weights can meet the bounds: \`weightsUpper\` is ${weightsUpper}, but must be at least ${least}.`,
    );
  }
  return { signed: true, weightsPolytope, weightsLower, weightsUpper };
}

/** Each feature's lower bound, and then each one's upper. NaN leaves it to the data. */
function componentBounds({ cols, colNames }: Data, checked: Options): Float64Array {
  const { lower = Number.NaN, upper = Number.NaN, componentsPolytope = 'box' } = checked;
  const box = componentsPolytope === 'box';
  if (!box) refuseGiven(checked, ['lower'], "needs `componentsPolytope` 'box'");
  const fits = (matrix: Matrix): boolean => matrix.rows === 2 && matrix.cols === cols;
  const own = shaped('featureBounds', checked.featureBounds, fits, `2 × ${cols} (lower, upper)`);
  const rowOf = (row: number, usual: number): Float64Array =>
    Float64Array.from(own?.row(row) ?? new Float64Array(cols).fill(usual), (value) =>
      Number.isNaN(value) ? usual : value,
    );
  const lowers = box ? rowOf(0, lower === 'none' ? -Infinity : lower) : new Float64Array(cols);
  const uppers = rowOf(1, upper === 'none' ? Infinity : upper);
  const isEmpty = (least: number, j: number): boolean =>
    least > uppers[j]! || least === Infinity || uppers[j] === (box ? -Infinity : Infinity);
  const j = lowers.findIndex(isEmpty);
  if (j >= 0) {
    const place = own ? ` of column ${j}${colNames ? ` ('${colNames[j]}')` : ''}` : '';
    const cause = box
      ? `no number lies from \`lower\` ${lowers[j]} up to \`upper\` ${uppers[j]}`
      : `\`upper\` is ${uppers[j]}, but as a radius must be finite and at least 0`;
    throw invalidOption(`No component can meet the bounds${place}: ${cause}.`);
  }
  const bounds = new Float64Array(2 * cols);
  bounds.set(lowers);
  bounds.set(uppers, cols);
  return bounds;
}

/** Native code checks the values only of starts that may not be negative. */
function checkStart({ init }: Options): void {
  for (const name of ['weights', 'components'] as const) {
    const given = typeof init === 'string' ? undefined : init[name];
    if (given === undefined || Matrix.from(given).values.every(Number.isFinite)) continue;
    throw invalidOption(`\`init.${name}\` holds NaN or infinity, but its values must be finite.`);
  }
}

/** A model file is JSON, which has no infinity. */
function storable(settings: Settings): Settings {
  const isOpen = (value: unknown): boolean => value === Infinity || value === -Infinity;
  return Object.fromEntries(
    Object.entries(settings).map(([name, value]) => [name, isOpen(value) ? 'none' : value]),
  );
}

export const boundedNmfDefinition: ModelDefinition<typeof options> = {
  name: 'boundedNmf',
  summary: 'Samples as mixtures of components that stay within bounds, or within other polytopes.',
  componentNoun: 'component',
  options,
  capabilities: { ...CAPABILITIES, signed: true },
  sampleArrays: [],
  fitNumbers: ['divergence'],

  plan(data, checked) {
    checkStart(checked);
    const { centre, componentsPolytope = 'box' } = checked;
    return {
      values: {
        ...engineValues(data, 2, 'titan', checked),
        ...weightRegion(checked),
        ...{ centre, componentsPolytope, bounds: componentBounds(data, checked) },
      },
      solver: 'titan',
      objectiveKind: 'frobenius',
    };
  },

  planTransform: (settings, components) => polytopeTransform(components, weightRegion(settings)),
  needs: (size, checked) => volumeNeeds(size, 2, checked, TITAN_COPIES),
  transformNeeds: polytopeTransformNeeds,

  create: (state) =>
    new Model(boundedNmfDefinition, { ...state, settings: storable(state.settings) }),
};

/** Factorises X ≈ W H with each row of W and each column of H in a polytope. X may be negative. */
export function boundedNmf(
  data: DataLike,
  settings: BoundedNmfOptions,
): Promise<Model<BoundedFit>> {
  return fitModel(boundedNmfDefinition, data, settings) as Promise<Model<BoundedFit>>;
}
