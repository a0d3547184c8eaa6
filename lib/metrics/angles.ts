import { munkres } from 'munkres';
import type { MatrixLike } from '../matrix/matrix.js';
import { finiteRows, invalidData, unitVector } from './inputs.js';

export interface AngleScore {
  mean: number;
  /** For each row of the truth, its angle to the component that it was matched with. */
  angles: number[];
  /** For each row of the truth, that component. */
  matching: number[];
}

/** In radians, and exact for small ones, where the arc cosine is not. Zeros are at right angles to all. */
function angleBetween(a: Float64Array, b: Float64Array): number {
  const distance = (sign: number): number =>
    Math.sqrt(a.reduce((sum, value, j) => sum + (value + sign * b[j]!) ** 2, 0));
  const [apart, together] = [distance(-1), distance(1)];
  return apart + together === 0 ? Math.PI / 2 : 2 * Math.atan2(apart, together);
}

function matchedAngles(
  components: MatrixLike,
  truth: MatrixLike,
  perRadian: number,
  adjust: (row: Float64Array) => Float64Array = (row) => row,
): AngleScore {
  const found = finiteRows('components', components).map(adjust).map(unitVector);
  const wanted = finiteRows('truth', truth).map(adjust).map(unitVector);
  if (found.length < wanted.length || found[0]!.length !== wanted[0]!.length) {
    throw invalidData(
      `\`components\` is ${found.length} × ${found[0]!.length} and \`truth\` ${wanted.length} × ` +
        `${wanted[0]!.length}, but they need the same columns, and a component for each true row.`,
    );
  }
  const costs = wanted.map((row) => found.map((other) => perRadian * angleBetween(row, other)));
  const matching = munkres(costs)
    .sort(([a], [b]) => a - b)
    .map(([, component]) => component);
  const angles = matching.map((component, i) => costs[i]![component]!);
  return { mean: angles.reduce((sum, angle) => sum + angle) / angles.length, angles, matching };
}

/** The angles in degrees between true rows and components, under the matching with the least mean. */
export function spectralAngle(components: MatrixLike, truth: MatrixLike): AngleScore {
  return matchedAngles(components, truth, 180 / Math.PI);
}

/** The mean-removed spectral angle, matched in the same way. It runs from 0 to 100 for opposites. */
export function mrsa(components: MatrixLike, truth: MatrixLike): AngleScore {
  return matchedAngles(components, truth, 100 / Math.PI, (row) => {
    const mean = row.reduce((sum, value) => sum + value / row.length, 0);
    return row.map((value) => value - mean);
  });
}
