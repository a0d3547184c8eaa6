import type { Matrix } from '../matrix/matrix.js';
import { checkOptions, type Given, integer, oneOf, withDefault } from '../options/option.js';

export const topFeatureOptions = {
  top: withDefault(integer('How many features to give for each component.', 0), 10),
  by: withDefault(
    oneOf(
      "Rank by the component's 'value', or by what is most 'distinctive' of it beside the others.",
      ['value', 'distinctive'],
    ),
    'value',
  ),
};

export type TopFeatureOptions = Given<typeof topFeatureOptions>;

export interface Feature {
  index: number;
  /** The column's name, or its index as text if the data had no names. */
  name: string;
  value: number;
}

/**
 * p log(p / q), with p a feature's share of the component and q its mean share of the others: the
 * feature's term in the KL divergence between the two. It favours features that are both common
 * in the component and rare elsewhere.
 */
function distinctiveness(rows: Float64Array[]): Float64Array[] {
  const shares = rows.map((row) => {
    const total = row.reduce((sum, value) => sum + value, 0) || 1;
    return row.map((value) => value / total);
  });
  const totals = shares.reduce((sums, row) => sums.map((sum, j) => sum + row[j]!));
  const smoothing = 0.01 / totals.length;
  return shares.map((row) =>
    row.map((p, j) => {
      const q = Math.max(totals[j]! - p, 0) / (rows.length - 1);
      return p * Math.log((p + smoothing) / (q + smoothing));
    }),
  );
}

export function topFeatures(components: Matrix, given?: number | TopFeatureOptions): Feature[][] {
  const options = typeof given === 'number' ? { top: given } : given;
  const { top, by } = checkOptions('topFeatures', topFeatureOptions, options);
  const rows = Array.from({ length: components.rows }, (_, c) => components.row(c));
  const scores = by === 'distinctive' && rows.length > 1 ? distinctiveness(rows) : rows;
  return scores.map((score, c) => {
    const cutoff = score.toSorted()[Math.max(score.length - top, 0)] ?? Infinity;
    return [...score.keys()]
      .filter((j) => score[j]! >= cutoff)
      .sort((a, b) => score[b]! - score[a]!)
      .slice(0, top)
      .map((index) => ({
        index,
        name: components.colNames?.[index] ?? `${index}`,
        value: rows[c]![index]!,
      }));
  });
}
