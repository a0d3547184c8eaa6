import { build, map, multiply, sum, transpose } from './algebra.js';

/** The reweighted penalty on a factor whose rows are samples or features. */
export function logPenalty(rows, { lambda, tau = 0.1, codeScale = 1, groups }, power) {
  const labels = groups?.split(',') ?? rows[0].map((_, c) => c);
  const ofRow = (row) =>
    [...new Set(labels)].map((label) => {
      const members = row.filter((_, c) => labels[c] === label);
      return Math.log1p(sum(members.map((w) => (w / codeScale) ** power)) / tau);
    });
  return lambda * (tau + 1) * sum(rows.flatMap(ofRow));
}

/** The paper's multiplicative steps on w, for x ≈ w h, with singleton groups. */
export function reweightedSteps(x, w, h, { lambda, tau, power, inner }) {
  const cross = multiply(x, transpose(h));
  const gram = multiply(h, transpose(h));
  const slopes = map(w, (value) => (power * lambda * (tau + 1)) / (tau + value ** power));
  let next = w;
  for (let step = 0; step < inner; step++) {
    const fitted = multiply(next, gram);
    next = map(
      next,
      (value, i, c) => (value * cross[i][c]) / (fitted[i][c] + slopes[i][c] * value ** (power - 1)),
    );
  }
  return next;
}

/** The mean of |min(w, gradient)| under reweighted l1, which is 0 at a stationary point. */
export function kktResidual(x, w, h, lambda, tau) {
  const gradient = multiply(
    map(multiply(w, h), (y, i, j) => y - x[i][j]),
    transpose(h),
  );
  const terms = build(w.length, h.length, (i, c) =>
    Math.abs(Math.min(w[i][c], gradient[i][c] + (lambda * (tau + 1)) / (tau + w[i][c]))),
  ).flat();
  return sum(terms) / terms.length;
}
