import { createHash } from 'node:crypto';
import type { Variable } from '../../matrix/categories.js';
import type { Matrix } from '../../matrix/matrix.js';
import { firstColumns } from './table.js';

/** The index on which a uniform draw falls. */
function pick(shares: ArrayLike<number>, uniform: number): number {
  let [index, left] = [0, uniform - shares[0]!];
  while (left >= 0 && index + 1 < shares.length) left -= shares[++index]!;
  return index;
}

/** Each record draws its class, and then each variable from that class's distribution. */
export function drawRecords(
  model: { prior: readonly number[]; components: Matrix; variables: readonly Variable[] },
  count: number,
  seed: number,
): Record<string, string>[] {
  const { prior, components, variables } = model;
  const starts = firstColumns(variables);
  const classes = prior.map((_, c) => components.row(c));
  return Array.from({ length: count }, (_, i) => {
    // A hash is the only seeded source of random bits that Node has.
    const bytes = createHash('shake128', { outputLength: 4 * (variables.length + 1) })
      .update(`${seed} ${i}`)
      .digest();
    const uniform = (j: number): number => bytes.readUInt32LE(4 * j) / 2 ** 32;
    const shares = classes[pick(prior, uniform(variables.length))]!;
    return Object.fromEntries(
      variables.map(({ name, levels }, j) => [
        name,
        levels[pick(shares.subarray(starts[j], starts[j + 1]), uniform(j))]!,
      ]),
    );
  });
}
