#include "linalg/square.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

namespace nonneg {
namespace {

double dot(const double* a, const double* b, int size) {
  double sum = 0;
#pragma omp simd reduction(+ : sum)
  for (int i = 0; i < size; ++i) sum += a[i] * b[i];
  return sum;
}

void addMultiple(double* target, double times, const double* source, int size) {
#pragma omp simd
  for (int i = 0; i < size; ++i) target[i] += times * source[i];
}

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

// Householder reflections, on the lower triangle. Leaves the diagonal of the tridiagonal form, and
// returns the squares of the entries to the left of it.
std::vector<double> tridiagonalise(Square& a) {
  std::vector<double> squares(a.size());
  std::vector<double> p(a.size());
  for (int last = a.size() - 1; last > 0; --last) {
    double* v = a.row(last);
    squares[last] = dot(v, v, last);
    if (last == 1 || !(squares[last] > 1e-200)) continue;
    const double length = std::copysign(std::sqrt(squares[last]), v[last - 1]);
    v[last - 1] += length;
    const double scale = 1 / (length * v[last - 1]);
    for (int i = 0; i < last; ++i) {
      const double* row = a.row(i);
      const double share = scale * v[i];
      double sum = row[i] * v[i];
#pragma omp simd reduction(+ : sum)
      for (int j = 0; j < i; ++j) {
        p[j] += share * row[j];
        sum += row[j] * v[j];
      }
      p[i] = scale * sum;
    }
    const double along = scale * dot(v, p.data(), last) / 2;
    for (int i = 0; i < last; ++i) p[i] -= along * v[i];
    for (int i = 0; i < last; ++i) {
      double* row = a.row(i);
      const double vi = v[i];
      const double pi = p[i];
#pragma omp simd
      for (int j = 0; j <= i; ++j) row[j] -= vi * p[j] + pi * v[j];
    }
  }
  return squares;
}

// Row i of the Cholesky factor, left of the diagonal. Returns the square of its diagonal entry.
double fillCholeskyRow(const Square& gram, int i, Square& lower, const Square& inverse) {
  double* row = lower.row(i);
  for (int j = 0; j < i; ++j) {
    row[j] = (gram(i, j) - dot(row, lower.row(j), j)) * inverse(j, j);
  }
  return gram(i, i) - dot(row, row, i);
}

// Row i of that factor's inverse, given its diagonal entry.
void fillInverseRow(int i, double diagonal, const Square& lower, Square& inverse) {
  inverse(i, i) = diagonal;
  for (int j = 0; j < i; ++j) {
    addMultiple(inverse.row(i), -diagonal * lower(i, j), inverse.row(j), j + 1);
  }
}

}  // namespace

double Square::dot(const Square& other) const {
  return std::inner_product(values_.begin(), values_.end(), other.values_.begin(), 0.0);
}

double Square::trace() const {
  double sum = 0;
  for (int i = 0; i < size_; ++i) sum += (*this)(i, i);
  return sum;
}

Square Square::operator+(const Square& other) const {
  Square sum = *this;
  for (size_t i = 0; i < values_.size(); ++i) sum.values_[i] += other.values_[i];
  return sum;
}

Square Square::operator*(double factor) const {
  Square product = *this;
  for (double& value : product.values_) value *= factor;
  return product;
}

Square Square::shifted(double shift) const {
  Square sum = *this;
  for (int i = 0; i < size_; ++i) sum(i, i) += shift;
  return sum;
}

// Bisection: a shift lies above every eigenvalue if all pivots of shift I - matrix are positive.
double largestEigenvalue(Square matrix) {
  const double norm = std::sqrt(matrix.dot(matrix));
  if (!std::isfinite(norm)) throw Error("NUMERICAL", "A Gram matrix overflowed.");
  if (norm == 0) return 0;
  matrix = matrix * (1 / norm);
  const std::vector<double> squares = tridiagonalise(matrix);
  double below = -1;
  double above = 1;
  // Several shifts at once hide the latency of division, and cut the interval into eighths.
  constexpr int kShifts = 7;
  for (int round = 0; round < 18; ++round) {
    std::array<double, kShifts> shifts{};
    std::array<double, kShifts> pivots{};
    for (int s = 0; s < kShifts; ++s) {
      shifts[s] = below + (above - below) * (s + 1) / (kShifts + 1);
      pivots[s] = 1;
    }
    for (int i = 0; i < matrix.size(); ++i) {
#pragma GCC unroll 7
      for (int s = 0; s < kShifts; ++s) {
        pivots[s] = pivots[s] > 0 ? shifts[s] - matrix(i, i) - squares[i] / pivots[s] : 0;
      }
    }
    const auto first =
        std::ranges::find_if(pivots, [](double pivot) { return pivot > 0; }) - pivots.begin();
    if (first < kShifts) above = shifts[first];
    if (first > 0) below = shifts[first - 1];
  }
  return above * norm;
}

double spectralNorm(const Square& matrix) {
  return std::max(largestEigenvalue(matrix), largestEigenvalue(matrix * -1));
}

// With gram + delta I = L L', the inverse is the sum of r' r over the rows r of the inverse of L.
LogDeterminant logDeterminant(const Square& gram, double delta) {
  const int size = gram.size();
  LogDeterminant result{0, Square(size)};
  Square lower(size);
  Square inverse(size);
  for (int i = 0; i < size; ++i) {
    // No pivot is below delta, but for rounding, which is then treated as part of the diagonal.
    const double rest = std::max(fillCholeskyRow(gram, i, lower, inverse), 0.0);
    fillInverseRow(i, 1 / std::sqrt(rest + delta), lower, inverse);
    result.value += std::log1p(rest / delta);
    for (int c = 0; c <= i; ++c) {
      addMultiple(result.inverse.row(c), inverse(i, c), inverse.row(i), c + 1);
    }
  }
  for (int c = 0; c < size; ++c) {
    for (int d = 0; d < c; ++d) result.inverse(d, c) = result.inverse(c, d);
  }
  return result;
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
    const double rest = fillCholeskyRow(gram, i, lower, inverse);
    if (rest > leastShare * gram(i, i)) fillInverseRow(i, 1 / std::sqrt(rest), lower, inverse);
  }
  Square result(size);
  for (int i = 0; i < size; ++i) {
    for (int j = 0; j <= i; ++j) result(j, i) = inverse(i, j);
  }
  return result;
}

}  // namespace nonneg
