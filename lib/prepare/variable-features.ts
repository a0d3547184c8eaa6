// Highly variable features by binned dispersion (Satija et al. 2015), as scanpy's 'seurat' flavour
// ranks them.

const BINS = 20;

/**
 * The `count` candidates whose log(variance / mean) lies the most standard deviations above that of
 * features with a similar mean, in their original order. Constant features come last.
 */
export function mostVariable(
  candidates: readonly number[],
  { means, variances }: { means: Float64Array; variances: Float64Array },
  count: number,
): number[] {
  const level = (j: number): number => Math.log1p(means[j]!);
  const dispersion = (j: number): number => Math.log(variances[j]! / means[j]!);
  const low = candidates.reduce((least, j) => Math.min(least, level(j)), Infinity);
  const high = candidates.reduce((most, j) => Math.max(most, level(j)), -Infinity);
  const bins = Array.from({ length: BINS }, (): number[] => []);
  for (const j of candidates.filter((j) => variances[j]! > 0)) {
    const position = (BINS * (level(j) - low)) / (high - low || 1);
    bins[Math.min(Math.max(Math.ceil(position) - 1, 0), BINS - 1)]!.push(j);
  }

  const scores = new Float64Array(means.length).fill(-Number.MAX_VALUE);
  for (const bin of bins) {
    const mean = bin.reduce((sum, j) => sum + dispersion(j), 0) / bin.length;
    const squares = bin.reduce((sum, j) => sum + (dispersion(j) - mean) ** 2, 0);
    const deviation = Math.sqrt(squares / (bin.length - 1));
    // A feature alone in its bin has nothing to be compared with, and scores 1.
    for (const j of bin)
      scores[j] = bin.length === 1 ? 1 : (dispersion(j) - mean) / (deviation || 1);
  }
  return candidates
    .toSorted((a, b) => scores[b]! - scores[a]!)
    .slice(0, count)
    .sort((a, b) => a - b);
}
