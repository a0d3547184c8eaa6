// The one judge of every final objective. Plain float64, sharing no code with any contender.

// Below this a prediction counts as this, so that one exact zero cannot make a peer's loss infinite.
const LEAST_PREDICTION = 1e-16;

const ENTRY_LOSS = {
  frobenius: (x, y) => (x - y) ** 2 / 2,
  kl: (x, y) => (x > 0 ? x * Math.log(x / Math.max(y, LEAST_PREDICTION)) : 0) - x + y,
  is: (x, y) => x / Math.max(y, LEAST_PREDICTION) - Math.log(x / Math.max(y, LEAST_PREDICTION)) - 1,
};

function gram(factor, rank) {
  const sums = new Float64Array(rank * rank);
  for (let start = 0; start < factor.length; start += rank) {
    for (let c = 0; c < rank; c++) {
      for (let d = 0; d < rank; d++) sums[c * rank + d] += factor[start + c] * factor[start + d];
    }
  }
  return sums;
}

function columnSums(factor, rank) {
  const sums = new Float64Array(rank);
  for (let p = 0; p < factor.length; p++) sums[p % rank] += factor[p];
  return sums;
}

/** `weights` is samples × rank and `components` rank × features, both row by row. */
export function evaluate({ rows, cols, values, indices, offsets }, loss, weights, components) {
  const rank = weights.length / rows;
  const byFeature = components.map((_, p) => components[(p % rank) * cols + Math.floor(p / rank)]);
  const entryLoss = ENTRY_LOSS[loss];
  let total = 0;
  for (let i = 0; i < rows; i++) {
    const [start, end] = offsets
      ? [Number(offsets[i]), Number(offsets[i + 1])]
      : [i * cols, (i + 1) * cols];
    for (let p = start; p < end; p++) {
      const j = indices ? indices[p] : p - start;
      let y = 0;
      for (let c = 0; c < rank; c++) y += weights[i * rank + c] * byFeature[j * rank + c];
      total += entryLoss(values[p], y) - (offsets ? entryLoss(0, y) : 0);
    }
  }
  if (!offsets) return total;
  // The loss if every entry were zero, of which the stored ones have been taken out above.
  const summarise = loss === 'kl' ? columnSums : gram;
  const [w, h] = [summarise(weights, rank), summarise(byFeature, rank)];
  return total + w.reduce((sum, value, p) => sum + value * h[p], 0) / (loss === 'kl' ? 1 : 2);
}
