#include "solvers/nmf/squared_error.h"

#include <algorithm>
#include <cmath>

#include "solvers/nmf/region.h"

namespace nonneg {

template <class T>
SquaredError<T>::SquaredError(const Algebra<T>& algebra, Observations<T>& x, DataTerm<T>& term)
    : algebra(algebra), x_(x), term_(term) {
  if (!x.hasWeights() || x.unlistedAreZeros || x.any().stored() == 0) return;
  const Rows<T>& rows = x.any();
  heaviest_ = *std::max_element(rows.weights, rows.weights + rows.stored());
}

template <class T>
void SquaredError<T>::hold(Side side, const Factor<T>& other) {
  side_ = side;
  other_ = other;
  bound_ = algebra.gram(other) * heaviest_;
  if (uniform()) return algebra.product(x_, side, other, workspace(pull_));
  term_.hold(side, other);
}

template <class T>
ProjectedStep<T> SquaredError<T>::slopeAt(const Factor<T>& point, const Square& curvature) {
  const Factor<T>& pull = workspace(pull_);
  if (uniform()) {
    gram_ = (curvature.size() > 0 ? bound_ + curvature : bound_).template values<T>();
  } else {
    const Factor<T>& push = workspace(push_);
    term_.split(point, pull, push);
    takeStep<T>(algebra, {.rate = -1, .pull = push.data()}, pull, pull);
    gram_ = curvature.values<T>();
  }
  return {.gram = gram_.empty() ? nullptr : gram_.data(), .pull = pull.data()};
}

// Near an exact fit |X|^2 / 2 and the quadratic part cancel, and the data term must sum residuals.
// For float32 that comes late: all but the product with X is in float64 here, and that product's
// rounding errors average out over the rows.
template <class T>
double SquaredError<T>::valueAt(const Factor<T>& own) {
  constexpr double kTrustedMargin = 20000;
  if (uniform()) {
    const std::vector<double> gram = exactGram();
    const double part = parallelSum(algebra.job, stepChunks(own, 2), [&](Range range, Worker&) {
      return algebra.kernels.quadraticOfRows(gram.data(), pull_[side_], range, own);
    });
    const double value = x_.totalSquares / 2 + own.extent().peers.sum(part);
    const double averaging = sizeof(T) == 4 ? std::min(std::sqrt(x_.size(side_)), 64.0) : 1;
    const double rounding = std::numeric_limits<T>::epsilon() * x_.totalSquares / 2 / averaging;
    if (!(value < kTrustedMargin * rounding)) return value;
    term_.hold(side_, other_);
  }
  return term_.improve({.multiplicative = 0, .measureLoss = true}, {}, own, own);
}

// With its rows padded as a factor's are.
template <class T>
std::vector<double> SquaredError<T>::exactGram() const {
  const int rank = other_.rank();
  Square gram = bound_;
  if constexpr (sizeof(T) == 4) {
    const Factor<double> wide(algebra.job, other_.extent(), rank);
    other_.forEach(algebra.job, [&](int64_t i, int c, T entry) { wide(i, c) = entry; });
    gram = Algebra<double>(algebra.job, algebra.backend).gram(wide);
  }
  std::vector<double> padded(static_cast<size_t>(rank) * other_.stride());
  for (int c = 0; c < rank; ++c) std::copy_n(gram.row(c), rank, &padded[c * other_.stride()]);
  return padded;
}

template <class T>
const Factor<T>& SquaredError<T>::workspace(std::array<Factor<T>, 2>& bySide) {
  Factor<T>& factor = bySide[side_];
  if (factor.empty()) factor = Factor<T>(algebra.job, x_.extent(side_), other_.rank());
  return factor;
}

template class SquaredError<float>;
template class SquaredError<double>;

}  // namespace nonneg
