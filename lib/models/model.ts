import type { DataLike } from '../matrix/backed.js';
import type { Key } from '../matrix/lookup.js';
import type { Matrix, MatrixLike } from '../matrix/matrix.js';
import type { Preparation } from '../prepare/preparation.js';
import type { ModelDefinition, ModelState, Settings } from './definition.js';
import type { Fit } from './fit-report.js';
import { type PartialFitOptions, updated } from './partial-fit.js';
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
  declare readonly weights: Matrix;
  /** H: components by features, with the data's column names. */
  declare readonly components: Matrix;
  /** The options that were numbers, texts or switches, defaults included. */
  declare readonly settings: Settings;
  /** What the `prepare` option learnt from the data, and `transform` repeats. */
  declare readonly preparation?: Preparation;
  declare readonly fit: F;

  readonly #definition: ModelDefinition;
  #updating: Promise<unknown> = Promise.resolve();

  /** @internal */
  constructor(definition: ModelDefinition, state: ModelState<F>) {
    this.#definition = definition;
    this.kind = definition.name;
    this.#become(state);
  }

  #become(state: ModelState): void {
    const { weights, components, settings, preparation, fit, sampleArrays } = state;
    const own = this.#definition.sampleArrays.map((name) => [name, sampleArrays[name]]);
    states.set(this, state);
    Object.assign(this, {
      weights,
      components,
      settings: Object.freeze(settings),
      preparation,
      fit,
    });
    Object.assign(this, Object.fromEntries(own));
  }

  get rank(): number {
    return this.components.rows;
  }

  /**
   * The weights of other samples under this model's components, loss and penalties. Features are
   * matched by name when both sides have names, and columns the model does not know are ignored.
   */
  transform(data: DataLike, options?: TransformOptions): Promise<Matrix> {
    return transformWith(this.#definition, stateOf(this), data, options);
  }

  /**
   * Updates this model's components from more samples, without the earlier ones, and returns it.
   * `weights` and `fit` are then those of this batch. Calls take effect in the order they were made,
   * and one that fails changes nothing.
   */
  partialFit(batch: MatrixLike, options?: PartialFitOptions): Promise<this> {
    const update = this.#updating.then(async () => {
      this.#become(await updated(this.#definition, stateOf(this), batch, options));
      return this;
    });
    this.#updating = update.catch(() => {});
    return update;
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
