import { NonnegError, show } from '../errors.js';
import { invalidFile } from '../io/files.js';
import { Matrix, type MatrixLike } from '../matrix/matrix.js';
import { checkOptions, checkValue, invalidOption, oneOf, required } from '../options/option.js';
import { matrixOption, shaped } from './common-options.js';
import type { ModelDefinition, ModelState, Settings } from './definition.js';
import type { Model } from './model.js';
import { partOf } from './parts.js';
import { definitions, findDefinition } from './registry.js';
import { plainSettings } from './run.js';

// Models that were not fitted in this process.

function checkFactors(
  definition: ModelDefinition,
  state: Pick<ModelState, 'weights' | 'components'>,
): void {
  for (const name of ['weights', 'components'] as const) {
    const { values, cols } = state[name];
    const least = definition.capabilities.signed ? -Number.MAX_VALUE : 0;
    const at = values.findIndex((value) => !(value >= least && value < Infinity));
    if (at < 0) continue;
    throw invalidOption(
      `\`${name}\` holds ${values[at]} at row ${Math.floor(at / cols)}, column ${at % cols}, but ` +
        `its values must be finite${least === 0 ? ' and at least 0' : ''}.`,
    );
  }
}

/** Opens a file that `save` or `nonneg fit` wrote. */
export async function load(path: string): Promise<Model> {
  const { readModelFile } = await import('./model-file.js');
  const { kind, state } = await readModelFile(path);
  const definition = findDefinition(kind);
  if (!definition) {
    throw new NonnegError(
      'UNSUPPORTED_FORMAT',
      `${path} holds a model of the unknown kind ${show(kind)}. Upgrade nonneg.`,
    );
  }
  const lacking = definition.sampleArrays.find((name) => !state.sampleArrays[name]);
  if (lacking) throw invalidFile(path, `it lacks the array ${lacking}`);
  try {
    checkFactors(definition, state);
    if (state.parts?.history) partOf(state, 'history', state.weights.cols, state.weights.cols);
    const settings = plainSettings(checkOptions(kind, definition.options, state.settings));
    return definition.create({ ...state, settings });
  } catch (error) {
    throw error instanceof NonnegError
      ? invalidFile(path, error.message.replace(/\.$/, ''))
      : error;
  }
}

/** The factors, which kind of model they are ('nmf' by default), and that model's options. */
export type FactorSpec = { weights: MatrixLike; components: MatrixLike; kind?: string } & {
  [option: string]: Settings[string] | MatrixLike | undefined;
};

const factorFields = {
  weights: required(matrixOption('W, samples by components.')),
  components: required(matrixOption('H, components by features.')),
};

/** A model from factors fitted elsewhere. Options such as `loss` tell `transform` what to minimise. */
export function fromFactors(spec: FactorSpec): Model<undefined> {
  const { weights: w, components: h, kind = 'nmf', ...options } = spec ?? {};
  const given = checkOptions('fromFactors', factorFields, { weights: w, components: h });
  checkValue(
    'kind',
    oneOf(
      '',
      definitions.map(({ name }) => name),
    ),
    kind,
  );
  if (options.prepare !== undefined) {
    throw invalidOption('fromFactors cannot take `prepare`, which is learnt from the data.');
  }
  const definition = findDefinition(kind) as ModelDefinition;
  const components = Matrix.from(given.components).toStorage('dense');
  const rank = components.rows;
  const fits = (matrix: Matrix): boolean => matrix.cols === rank;
  const weights = (
    shaped('weights', given.weights, fits, `samples × ${rank}, to fit the components`) as Matrix
  ).toStorage('dense');
  checkFactors(definition, { weights, components });
  const checked = checkOptions(kind, definition.options, { ...options, rank });
  const settings = { ...plainSettings(checked), ...definition.keep?.(checked) };
  const factors = definition.adopt?.(weights, components) ?? {
    weights,
    components,
    sampleArrays: {},
  };
  return definition.create({ ...factors, settings, fit: undefined }) as Model<undefined>;
}
