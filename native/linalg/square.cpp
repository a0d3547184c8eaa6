#include "linalg/square.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace nonneg {
namespace {

void rotate(double* a, double* b, int size, double cosine, double sine) {
  for (int i = 0; i < size; ++i) {
    const double first = a[i];
    a[i] = cosine * first - sine * b[i];
    b[i] = sine * first + cosine * b[i];
  }
}

// Cyclic Jacobi rotations. Leaves the eigenvalues on the diagonal, and returns the vectors as rows.
Square diagonalise(Square& a) {
  constexpr int kMostSweeps = 50;
  const int size = a.size();
  Square vectors(size);
  for (int i = 0; i < size; ++i) vectors(i, i) = 1;
  bool rotated = true;
  for (int sweep = 0; sweep < kMostSweeps && rotated; ++sweep) {
    rotated = false;
    for (int p = 0; p < size; ++p) {
      for (int q = p + 1; q < size; ++q) {
        const double off = a(p, q);
        if (!(std::abs(off) > 1e-15 * std::sqrt(std::abs(a(p, p) * a(q, q))))) continue;
        rotated = true;
        const double ratio = (a(q, q) - a(p, p)) / (2 * off);
        const double tangent = std::copysign(1.0, ratio) / (std::abs(ratio) + std::hypot(1, ratio));
        const double cosine = 1 / std::sqrt(1 + tangent * tangent);
        const double first = a(p, p) - tangent * off;
        const double second = a(q, q) + tangent * off;
        rotate(a.row(p), a.row(q), size, cosine, tangent * cosine);
        rotate(vectors.row(p), vectors.row(q), size, cosine, tangent * cosine);
        a(p, p) = first;
        a(q, q) = second;
        a(p, q) = a(q, p) = 0;
        for (int i = 0; i < size; ++i) {
          a(i, p) = a(p, i);
          a(i, q) = a(q, i);
        }
      }
    }
  }
  return vectors;
}

}  // namespace

double Square::dot(const Square& other) const {
  return std::inner_product(values_.begin(), values_.end(), other.values_.begin(), 0.0);
}

Eigen symmetricEigen(const Backend& backend, Square matrix) {
  const int size = matrix.size();
  if (!std::isfinite(matrix.dot(matrix))) throw Error("NUMERICAL", "A Gram matrix overflowed.");
  std::vector<double> values(size);
  Square rows = matrix;
  const OpenBlas* blas = backend.openBlas();
  if (blas == nullptr || !blas->eigen(size, rows.row(0), values.data())) {
    rows = diagonalise(matrix);
    for (int i = 0; i < size; ++i) values[i] = matrix(i, i);
  }

  std::vector<int> order(size);
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.end(), [&](int a, int b) { return values[a] > values[b]; });
  Eigen eigen{std::vector<double>(size), Square(size)};
  for (int c = 0; c < size; ++c) {
    eigen.values[c] = values[order[c]];
    for (int i = 0; i < size; ++i) eigen.vectors(i, c) = rows(order[c], i);
  }
  return eigen;
}

// With gram = L L', the answer is the transposed inverse of L. Both are built row by row.
Square orthonormaliser(const Square& gram, double leastShare) {
  const int size = gram.size();
  Square lower(size);
  Square inverse(size);
  for (int i = 0; i < size; ++i) {
    double* row = lower.row(i);
    for (int j = 0; j < i; ++j) {
      row[j] = (gram(i, j) - std::inner_product(row, row + j, lower.row(j), 0.0)) * inverse(j, j);
    }
    const double rest = gram(i, i) - std::inner_product(row, row + i, row, 0.0);
    if (!(rest > leastShare * gram(i, i))) continue;
    const double scale = 1 / std::sqrt(rest);
    inverse(i, i) = scale;
    for (int j = 0; j < i; ++j) {
      for (int d = 0; d <= j; ++d) inverse(i, d) -= scale * row[j] * inverse(j, d);
    }
  }
  Square result(size);
  for (int i = 0; i < size; ++i) {
    for (int j = 0; j <= i; ++j) result(j, i) = inverse(i, j);
  }
  return result;
}

}  // namespace nonneg
