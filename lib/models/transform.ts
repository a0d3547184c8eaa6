import { runInBackground } from '../addon/tasks.js';
import { lookUpAll } from '../matrix/lookup.js';
import {
  Matrix,
  type MatrixArrays,
  type MatrixLike,
  nativeMatrix,
  rowAxis,
} from '../matrix/matrix.js';
import { allocate } from '../matrix/memory.js';
import {
  type Checked,
  checkOptions,
  type Given,
  type OptionTable,
  oneOf,
  withDefault,
} from '../options/option.js';
import { observationOptions, runOptions, stoppingOptions } from './common-options.js';
import type { ModelDefinition, Settings } from './definition.js';
import { matchFeatures, NO_MATCH } from './match-features.js';
import { type Observed, observe, solve, stopwatch } from './run.js';

export const transformOptions = {
  absentFeatures: withDefault(
    oneOf(
      "How to treat the model's features that the data has no column for: as not measured, or as zeros.",
      ['missing', 'zero'],
    ),
    'missing',
  ),
  ...observationOptions,
  ...stoppingOptions(200, 1e-7),
  ...runOptions,
};

export type TransformOptions = Given<typeof transformOptions>;
type CheckedOptions = Checked<typeof transformOptions>;

async function pickColumns(
  matrix: Matrix,
  columns: number[],
  options: CheckedOptions,
): Promise<Matrix> {
  const colIndices = allocate(Int32Array, columns.length);
  colIndices.set(columns);
  const rowIndices = lookUpAll(rowAxis(matrix));
  const arrays = await runInBackground<MatrixArrays>(
    'selectEntries',
    { ...nativeMatrix('data', matrix), rowIndices, colIndices, threads: options.threads },
    { signal: options.signal },
  );
  return new Matrix({ ...matrix, cols: columns.length, colNames: undefined, ...arrays });
}

/** The data and the components with the same features in the same order. */
async function align(
  observed: Observed,
  components: Matrix,
  options: CheckedOptions,
): Promise<[Observed, Matrix]> {
  const matches = matchFeatures(components, observed.data);
  if (!matches) return [observed, components];
  const features = [...matches.keys()].filter(
    (j) => options.absentFeatures === 'zero' || matches[j] !== NO_MATCH,
  );
  const columns = features.map((j) => matches[j]!);
  const pick = async (matrix?: Matrix) => matrix && pickColumns(matrix, columns, options);
  const kept = components.select({ cols: features });
  const data = await pickColumns(observed.data, columns, options);
  return [
    {
      data: data.withNames({ colNames: kept.colNames }),
      mask: await pick(observed.mask),
      entryWeights: await pick(observed.entryWeights),
    },
    kept,
  ];
}

export async function transformWith(
  definition: ModelDefinition,
  model: { components: Matrix; settings: Settings },
  input: MatrixLike,
  given: unknown,
): Promise<Matrix> {
  const seconds = stopwatch();
  const options = checkOptions('transform', transformOptions, given);
  // A model fitted to data with gaps expects new data to mark them in the same way.
  options.missing ??= model.settings.missing as CheckedOptions['missing'];
  const [observed, components] = await align(observe(input, options), model.components, options);
  const values = definition.planTransform(model.settings as Checked<OptionTable>, components);
  const { weights } = await solve(definition.name, observed, options, values, seconds());
  const { rows, rowNames } = observed.data;
  return new Matrix({ rows, cols: components.rows, storage: 'dense', values: weights, rowNames });
}
