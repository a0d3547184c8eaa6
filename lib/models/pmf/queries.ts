import { show } from '../../errors.js';
import type { Variable } from '../../matrix/categories.js';
import type { Matrix } from '../../matrix/matrix.js';
import { invalidOption } from '../../options/option.js';
import { suggest } from '../../options/suggest.js';
import { reconstruct } from '../reconstruct.js';
import { columnNames } from './table.js';

// What follows from records' posteriors over the classes.

export interface Prediction {
  levels: readonly string[];
  /** Records by levels. */
  probabilities: Matrix;
  /** For each record, the most probable level. */
  predicted: string[];
  /** Its expected value, if every level is a number. */
  means?: Float64Array;
}

export function variableNamed(
  variables: readonly Variable[],
  option: string,
  name: string,
): Variable {
  const found = variables.find((variable) => variable.name === name);
  if (found) return found;
  const names = variables.map((variable) => variable.name);
  const meant = suggest(name, names);
  const hint = meant
    ? `Did you mean ${show(meant)}?`
    : `They include ${names.slice(0, 20).map(show).join(', ')}.`;
  throw invalidOption(`\`${option}\` names ${show(name)}, which is none of the variables. ${hint}`);
}

export function predictionOf(weights: Matrix, components: Matrix, variable: Variable): Prediction {
  const { levels } = variable;
  const own = components.select({ cols: columnNames([variable]) }).withNames({ colNames: levels });
  const probabilities = reconstruct(weights, own, undefined, undefined) as Matrix;
  const rowOf = (i: number) =>
    probabilities.values.subarray(i * levels.length, (i + 1) * levels.length) as Float64Array;
  const predicted = Array.from({ length: weights.rows }, (_, i) => {
    const row = rowOf(i);
    return levels[row.reduce((best, share, j) => (share > row[best]! ? j : best), 0)]!;
  });
  const numbers = levels.map((level) => (level.trim() === '' ? Number.NaN : Number(level)));
  if (!numbers.every(Number.isFinite)) return { levels, probabilities, predicted };
  const means = Float64Array.from(predicted, (_, i) =>
    rowOf(i).reduce((sum, share, j) => sum + share * numbers[j]!, 0),
  );
  return { levels, probabilities, predicted, means };
}

/** `records` are one-hot, in the columns of the components. */
export function filledIn(
  records: Matrix,
  weights: Matrix,
  components: Matrix,
  variables: readonly Variable[],
): Record<string, string>[] {
  const columns = variables.map(
    (variable) => predictionOf(weights, components, variable).predicted,
  );
  const cells = variables.flatMap(({ levels }, j) => levels.map((level) => ({ j, level })));
  return Array.from({ length: records.rows }, (_, i) => {
    const known = records.indices!.subarray(
      Number(records.offsets![i]),
      Number(records.offsets![i + 1]),
    );
    for (const column of known) columns[cells[column]!.j]![i] = cells[column]!.level;
    return Object.fromEntries(variables.map(({ name }, j) => [name, columns[j]![i]!]));
  });
}
