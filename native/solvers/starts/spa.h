#pragma once

#include <vector>

#include "solvers/starts/points.h"

namespace nonneg {

// Indices of samples, in the order in which they were chosen.
using Anchors = std::vector<int64_t>;

// An orthonormal basis that grows by one vector at a time.
class Span {
 public:
  // Leaves the part of `vector` that is orthogonal to the span, and returns its squared length.
  double project(std::vector<double>& vector) const;
  // Does nothing, and returns false, unless that part's squared length exceeds `leastSquare`.
  bool extend(std::vector<double> vector, double leastSquare);

  const std::vector<std::vector<double>>& basis() const { return basis_; }

 private:
  std::vector<std::vector<double>> basis_;
};

// The first of the largest.
int64_t indexOfLargest(const Buffer<double>& values);

// A squared distance between these points that is no larger than this is rounding error.
template <class T>
double negligibleSquare(const Points<T>& points) {
  return (sizeof(T) == 4 ? 1e-12 : 1e-20) * points.squares[indexOfLargest(points.squares)];
}

// The successive projection algorithm (Araujo et al. 2001; Gillis and Vavasis 2014): takes the
// point farthest from the span of those already taken, `count` times, in one pass each. Ties go to
// the lowest index. Returns fewer if the points' rank is lower.
template <class T>
Anchors selectBySpa(const Points<T>& points, int count);

// The same among the samples of X, which must be in memory.
template <class T>
Anchors selectBySpa(Job& job, Observations<T>& x, int count) {
  return selectBySpa(Points<T>(job, x, false), count);
}

}  // namespace nonneg
