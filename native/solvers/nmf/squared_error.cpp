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
void SquaredError<T>::hold(Side side, const Factor<T>& other, int steps) {
  side_ = side;
  other_ = other;
  bound_ = algebra.gram(other) * heaviest_;
  if (x_.unweighted()) return algebra.product(x_, side, other, workspace(pull_));
  term_.hold(side, other);
  modelled_ = worthModelling(steps);
  if (!modelled_) return;
  const int rank = other.rank();
  if (!summariser_) summariser_ = std::make_unique<RowSummariser<T>>(algebra, x_, rank, 2);
  if (models_[side].empty())
    models_[side] = Factor<T>(algebra.job, x_.extent(side), RowModels<T>::hessianAt(rank, rank));
  summariser_->hold(side, other, nullptr);
  // The terms of squared error are the same at any point.
  summariser_->summarise(workspace(pull_), models_[side]);
}

// Summing the Hessians costs about 2 + rank / 8 gradients. They must also not outgrow the data.
template <class T>
bool SquaredError<T>::worthModelling(int steps) const {
  constexpr int kLargestRank = 32;
  constexpr int64_t kTermsPerEntry = 4;
  const int rank = other_.rank();
  return !x_.streamed() && rank <= kLargestRank && steps > 2 + rank / 8 &&
         x_.size(side_) * RowModels<T>::hessianAt(rank, rank) <= kTermsPerEntry * x_.any().stored();
}

template <class T>
ProjectedStep<T> SquaredError<T>::slopeAt(const Factor<T>& point, const Square& curvature) {
  const Factor<T>& pull = workspace(pull_);
  if (summarised() && x_.unlistedAreZeros) {
    gram_ = (curvature.size() > 0 ? bound_ + curvature : bound_).template values<T>();
  } else {
    gram_ = curvature.values<T>();
  }
  const T* gram = gram_.empty() ? nullptr : gram_.data();
  if (modelled_) return {.gram = gram, .models = &models_[side_]};
  if (!summarised()) {
    const Factor<T>& push = workspace(push_);
    term_.split(point, pull, push);
    takeStep<T>(algebra, {.rate = -1, .pull = push.data()}, pull, pull);
  }
  return {.gram = gram, .pull = pull.data()};
}

// Near an exact fit |X|^2 / 2 and the quadratic part cancel, and the data term must sum residuals.
// For float32 that comes late: all but the product with X is in float64 here, and that product's
// rounding errors average out over the rows.
template <class T>
double SquaredError<T>::valueAt(const Factor<T>& own) {
  constexpr double kTrustedMargin = 20000;
  if (x_.unweighted()) {
    const std::vector<double> gram = exactGram();
    const double part =
        parallelSum(algebra.job, stepChunks(own, 2), [&](Range range, Worker& worker) {
          return algebra.kernels.quadraticOfRows(gram.data(), pull_[side_], range, own,
                                                 worker.kernel);
        });
    const double value = x_.totalSquares / 2 + own.extent().peers.sum(part);
    const double averaging = sizeof(T) == 4 ? std::min(std::sqrt(x_.size(side_)), 64.0) : 1;
    const double rounding = std::numeric_limits<T>::epsilon() * x_.totalSquares / 2 / averaging;
    if (!(value < kTrustedMargin * rounding)) return value;
    term_.hold(side_, other_);
  }
  return term_.improve({.multiplicative = 0, .measureLoss = true}, {}, own, own);
}

template <class T>
std::vector<double> SquaredError<T>::exactGram() const {
  if (sizeof(T) == 8) return bound_.values<double>();
  const Factor<double> wide(algebra.job, other_.extent(), other_.rank());
  other_.forEach(algebra.job, [&](int64_t i, int c, T entry) { wide(i, c) = entry; });
  return Algebra<double>(algebra.job, algebra.backend).gram(wide).values<double>();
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
