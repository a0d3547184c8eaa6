import * as v from 'valibot';
import { NonnegError } from '../errors.js';
import { type BackedMatrix, type Data, type DataLike, toData } from '../matrix/backed.js';
import { type Control, selected } from '../matrix/background.js';
import { columnAxis, type Matrix, type MatrixLike } from '../matrix/matrix.js';
import { withCountsAdvice } from '../matrix/origin.js';
import { type CheckedPrepareOptions, checkPrepareOptions, type PrepareOptions } from './options.js';
import { margins, moments, rescaled } from './passes.js';
import { keptIndices, keptRows } from './selection.js';
import { mostVariable } from './variable-features.js';

/** The total at which variability is judged when the data itself is not scaled. */
const NOMINAL_LIBRARY_SIZE = 1e4;

const count = v.pipe(v.number(), v.safeInteger(), v.minValue(0));
const factor = v.pipe(v.number(), v.finite(), v.gtValue(0));

export const preparationSchema = v.object({
  /** The columns of the data before preparation, to which the indices below refer. */
  input: v.object({ cols: count, colNames: v.optional(v.array(v.string())) }),
  /** The columns that became the model's features. */
  features: v.array(count),
  /** Each sample is scaled so that its `counted` columns, or all, add up to `total`. */
  library: v.optional(v.object({ total: factor, counted: v.optional(v.array(count)) })),
  log1p: v.boolean(),
  /** Multiplies each feature: by its idf, or one over its standard deviation. */
  featureScales: v.optional(v.array(factor)),
  /** Each sample ends with Euclidean length 1. */
  unitRows: v.boolean(),
});

/** What was learnt from the training data, and is done again to any other. */
export type Preparation = v.InferOutput<typeof preparationSchema>;

/** An empty row stays as it is. */
function scalesTo(target: number, sizes: Float64Array): Float64Array {
  return sizes.map((size) => (size > 0 ? target / size : 1));
}

async function rowTotals(
  matrix: Data,
  columns: readonly number[],
  control: Control,
): Promise<Float64Array> {
  const cols = new Float64Array(matrix.cols);
  for (const j of columns) if (j >= 0) cols[j] = 1;
  return (await margins(matrix, { cols }, control)).rowSums;
}

function medianOfPositive(values: Float64Array): number {
  const sorted = values.filter((value) => value > 0).sort();
  return sorted.length === 0
    ? 1
    : (sorted[(sorted.length - 1) >> 1]! + sorted[sorted.length >> 1]!) / 2;
}

async function weighted(
  matrix: Data,
  cols: ArrayLike<number> | undefined,
  unitRows: boolean,
  control: Control,
): Promise<Data> {
  const squares = unitRows ? (await margins(matrix, { cols }, control)).rowSquares : undefined;
  return rescaled(matrix, { rows: squares && scalesTo(1, squares.map(Math.sqrt)), cols }, control);
}

async function chooseFeatures(
  matrix: Data,
  candidates: number[],
  rowScales: Float64Array | undefined,
  { minSamples = 0, variableFeatures }: CheckedPrepareOptions,
  control: Control,
): Promise<number[]> {
  if (!minSamples && !variableFeatures) return candidates;
  const sums = await margins(matrix, { rows: rowScales }, control);
  const common = candidates.filter((j) => sums.colNonZeros[j]! >= minSamples);
  return variableFeatures
    ? mostVariable(common, moments(sums, matrix.rows), variableFeatures)
    : common;
}

async function learnFeatureScales(
  matrix: Data,
  { tfidf, unitVariance }: CheckedPrepareOptions,
  control: Control,
) {
  if (!tfidf && !unitVariance) return undefined;
  const sums = await margins(matrix, {}, control);
  return tfidf
    ? Array.from(sums.colNonZeros, (having) => 1 + Math.log((1 + matrix.rows) / (1 + having)))
    : Array.from(scalesTo(1, moments(sums, matrix.rows).variances.map(Math.sqrt)));
}

/** Prepares training data. `rows` are the samples that it kept. */
export async function learnPreparation(
  data: Data,
  options: CheckedPrepareOptions,
  control: Control,
): Promise<{ matrix: Data; rows: number[]; preparation: Preparation }> {
  const { librarySize, keepCols, log1p = false, tfidf: unitRows = false } = options;
  const rows = keptRows(data, options);
  const samples = await selected(data, { rows }, control);
  const counted = keptIndices(columnAxis(data), keepCols);
  const totals =
    librarySize || options.variableFeatures
      ? await rowTotals(samples, counted, control)
      : undefined;
  const total =
    librarySize === 'median' ? medianOfPositive(totals!) : (librarySize ?? NOMINAL_LIBRARY_SIZE);
  const rowScales = totals && scalesTo(total, totals);

  const features = await chooseFeatures(samples, counted, rowScales, options, control);
  if (features.length === 0) {
    throw new NonnegError(
      'INVALID_DATA',
      `No feature is left of ${data.cols}. Loosen \`minSamples\` or \`keepCols\`.`,
    );
  }
  const narrowed = await selected(samples, { cols: features }, control);
  const scaled = await rescaled(
    narrowed,
    { rows: librarySize ? rowScales : undefined, log1p },
    control,
  );
  const featureScales = await learnFeatureScales(scaled, options, control);
  return {
    matrix: await weighted(scaled, featureScales, unitRows, control),
    rows,
    preparation: {
      input: { cols: data.cols, colNames: data.colNames?.slice() },
      features,
      library: librarySize ? { total, counted: keepCols && counted } : undefined,
      log1p,
      featureScales,
      unitRows,
    },
  };
}

/**
 * Prepares other data in the same way. `columnOf` gives the data's column for a column of the
 * training data, or -1. `kept` are the features wanted, as positions in `preparation.features`.
 */
export async function repeatPreparation(
  data: Data,
  { input, features, library, log1p, featureScales, unitRows }: Preparation,
  columnOf: (column: number) => number,
  kept: readonly number[],
  control: Control,
): Promise<Data> {
  const counted = library && (library.counted ?? Array.from({ length: input.cols }, (_, j) => j));
  const rows =
    counted && scalesTo(library.total, await rowTotals(data, counted.map(columnOf), control));
  const narrowed = await selected(data, { cols: kept.map((f) => columnOf(features[f]!)) }, control);
  const scaled = await rescaled(narrowed, { rows, log1p }, control);
  return weighted(scaled, featureScales && kept.map((f) => featureScales[f]!), unitRows, control);
}

/** Whether a preparation from a file leads to this many features. */
export function isConsistent(
  { input, features, library, featureScales }: Preparation,
  cols: number,
): boolean {
  return (
    features.length === cols &&
    (featureScales?.length ?? cols) === cols &&
    (input.colNames?.length ?? input.cols) === input.cols &&
    [...features, ...(library?.counted ?? [])].every((j) => j < input.cols)
  );
}

/**
 * Selects and scales data, which stays sparse. To have a model repeat the steps on new data, give
 * them as its `prepare` option instead.
 */
export function prepare(data: MatrixLike, options: PrepareOptions): Promise<Matrix>;
/** Backed data stays backed, and the steps are applied as it is read. */
export function prepare(data: BackedMatrix, options: PrepareOptions): Promise<BackedMatrix>;
export function prepare(data: DataLike, options: PrepareOptions): Promise<Data>;
export async function prepare(data: DataLike, options: PrepareOptions): Promise<Data> {
  const checked = checkPrepareOptions(options);
  const matrix = toData(data);
  if (!checked) return matrix;
  return (await withCountsAdvice(matrix, learnPreparation(matrix, checked, {}))).matrix;
}
