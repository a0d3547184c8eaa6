import type { Key } from '../matrix/lookup.js';
import type { Matrix, MatrixLike } from '../matrix/matrix.js';
import type { Preparation } from '../prepare/preparation.js';
import type { ModelDefinition, ModelState, Settings } from './definition.js';
import type { Fit } from './fit-report.js';
import { type Entries, reconstruct } from './reconstruct.js';
import { type Feature, type TopFeatureOptions, topFeatures } from './top-features.js';
import { type TransformOptions, transformWith } from './transform.js';

const states = new WeakMap<Model, ModelState>();

/** What `save` writes. */
export function stateOf(model: Model): ModelState {
  return states.get(model) as ModelState;
}

/** X ≈ W H. `fit` is undefined only for a model made by `fromFactors`. */
export class Model<F extends Fit | undefined = Fit | undefined> {
  /** The name of the function that fits this kind of model. */
  readonly kind: string;
  /** W: samples by components, with the data's row names. */
  readonly weights: Matrix;
  /** H: components by features, with the data's column names. */
  readonly components: Matrix;
  /** The options that were numbers, texts or switches, defaults included. */
  readonly settings: Settings;
  /** What the `prepare` option learnt from the data, and `transform` repeats. */
  readonly preparation?: Preparation;
  readonly fit: F;

  readonly #definition: ModelDefinition;

  /** @internal */
  constructor(definition: ModelDefinition, state: ModelState<F>) {
    this.#definition = definition;
    states.set(this, state);
    this.kind = definition.name;
    this.weights = state.weights;
    this.components = state.components;
    this.settings = Object.freeze(state.settings);
    this.preparation = state.preparation;
    this.fit = state.fit;
  }

  get rank(): number {
    return this.components.rows;
  }

  /**
   * The weights of other samples under this model's components, loss and penalties. Features are
   * matched by name when both sides have names, and columns the model does not know are ignored.
   */
  transform(data: MatrixLike, options?: TransformOptions): Promise<Matrix> {
    return transformWith(this.#definition, this, data, options);
  }

  /** The fitted values at these places, in the data's units. */
  reconstruct(choice: { entries: Entries }): Float64Array;
  /** The fitted values of these rows, or of all, as a dense matrix in the data's units. */
  reconstruct(choice?: { rows: ArrayLike<Key> }): Matrix;
  reconstruct(choice?: unknown): Matrix | Float64Array {
    return reconstruct(this.weights, this.components, this.rowScales(), choice);
  }

  /** For each component, its leading features. A number is short for `{ top }`. */
  topFeatures(options?: number | TopFeatureOptions): Feature[][] {
    return topFeatures(this.components, options);
  }

  /** Writes a .npz file that `load` and numpy.load open. The file appears whole or not at all. */
  async save(path: string): Promise<void> {
    const { saveModel } = await import('./model-file.js');
    await saveModel(path, this.kind, stateOf(this));
  }

  /** What turns each row of W H into the data's units. */
  protected rowScales(): Float64Array | undefined {
    return undefined;
  }
}
