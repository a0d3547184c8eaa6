import type { NativeValues } from '../addon/binding.js';
import type { Data } from '../matrix/backed.js';
import type { Matrix } from '../matrix/matrix.js';
import type { Checked, OptionTable } from '../options/option.js';
import type { Preparation } from '../prepare/preparation.js';
import type { Fit } from './fit-report.js';
import type { DataSize, Needs } from './footprint.js';
import type { Model } from './model.js';

/** What a model claims. The conformance suite holds it to each. */
export interface Capabilities {
  sparse: boolean;
  /** Accepts negative data. */
  signed: boolean;
  /** Takes `missing` and `entryWeights`. */
  missing: boolean;
  /** Can take backed data, and share it among processes. */
  streaming: boolean;
  /** `transform` of the training data agrees with `weights`. */
  exactTransform: boolean;
  /** Its data is a table of categories, and so the commands read it. */
  categorical?: boolean;
}

/** The options that were plain values, as checked and with defaults. */
export type Settings = Readonly<Record<string, number | string | boolean>>;

/** Everything a model holds, and so everything that `save` writes. */
export interface ModelState<F extends Fit | undefined = Fit | undefined> {
  weights: Matrix;
  components: Matrix;
  /** The model's further arrays, each with one value per sample. */
  sampleArrays: Record<string, Float64Array>;
  /** Each sample's cluster, from 0, in a model that assigns them. */
  labels?: Int32Array;
  /** The model's further matrices, dense or CSR, without names. */
  parts?: Readonly<Record<string, Matrix>>;
  settings: Settings;
  preparation?: Preparation;
  fit: F;
}

/** What a fit sends to the native entry point, beside the data and the common options. */
export interface Plan {
  values: NativeValues;
  solver: string;
  objectiveKind: string;
}

/**
 * A model, described once. Its function, types, flags, file, reference page and conformance tests
 * all follow from this.
 */
export interface ModelDefinition<Table extends OptionTable = OptionTable, M extends Model = Model> {
  /** The function's name, and the key in native/solvers/registry.cpp. */
  name: string;
  summary: string;
  /** What the CLI calls one component. */
  componentNoun: string;
  options: Table;
  capabilities: Capabilities;
  /** The native results that go into `sampleArrays`, and the further numbers that go into `fit`. */
  sampleArrays: readonly string[];
  fitNumbers: readonly string[];

  /** Makes a matrix of data in a form of the model's own: to fit, or under these components. */
  encode?(input: unknown, options: Checked<Table>, components?: Matrix): Matrix;
  /** Checks the options against each other and the data's shape. */
  plan(data: Data, options: Checked<Table>): Plan;
  /** The state's `parts`, from the native result of a fit of this data. */
  parts?(result: NativeValues, data: Data, rank: number): Record<string, Matrix>;
  /** The native values that fit new weights under these components. */
  planTransform(settings: Checked<Table>, components: Matrix, model: ModelState): NativeValues;
  /** Those that update the components from a batch, for a model that has partialFit. */
  planUpdate?(settings: Checked<Table>, components: Matrix): Plan;
  /** The most memory that a fit takes, and that `transform` does. */
  needs(size: DataSize, options: Checked<Table>): Needs;
  transformNeeds(size: DataSize, settings: Checked<Table>): Needs;
  /** As plain settings, the other options that `transform` needs. Each must accept that form too. */
  keep?(options: Checked<Table>): Settings;
  /** Brings factors from elsewhere into the model's form, where it has one. */
  adopt?(weights: Matrix, components: Matrix): Omit<ModelState, 'settings' | 'fit'>;
  /** Further lines for the CLI's summary of a fit. */
  describe?(model: Model): string[];
  /** The state may come from a file, so this checks its `parts`, as `partOf` does. */
  create(state: ModelState): M;
}
