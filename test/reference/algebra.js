// Matrices as arrays of rows, in float64, with no regard for speed.

export const build = (rows, cols, entry) =>
  Array.from({ length: rows }, (_, i) => Array.from({ length: cols }, (_, j) => entry(i, j)));
export const map = (a, entry) => a.map((row, i) => row.map((value, j) => entry(value, i, j)));
export const transpose = (a) => build(a[0].length, a.length, (i, j) => a[j][i]);
export const sum = (values) => values.reduce((total, value) => total + value, 0);

export function dot(a, b) {
  let total = 0;
  for (let i = 0; i < a.length; i++) total += a[i] * b[i];
  return total;
}

export function multiply(a, b) {
  const columns = transpose(b);
  return a.map((row) => columns.map((column) => dot(row, column)));
}

/** The leading singular triplets, by power iteration and deflation. */
export function singularTriplets(matrix, count) {
  let rest = matrix;
  return Array.from({ length: count }, () => {
    const columns = transpose(rest);
    let v = columns.map((_, j) => 1 + Math.sin(j));
    let u;
    let value;
    for (let step = 0; step < 500; step++) {
      u = rest.map((row) => dot(row, v));
      const length = Math.hypot(...u);
      u = u.map((entry) => entry / length);
      v = columns.map((column) => dot(column, u));
      value = Math.hypot(...v);
      v = v.map((entry) => entry / value);
    }
    rest = map(rest, (entry, i, j) => entry - value * u[i] * v[j]);
    return { u, v, value };
  });
}
