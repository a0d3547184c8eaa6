#include "solvers/separable/ellipsoid.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "solvers/separable/samples.h"
#include "solvers/starts/spa.h"

namespace nonneg {
namespace {

// The M for which M' S M = I.
Square whitener(const Factor<double>& rows, const std::vector<double>& weights) {
  const int rank = rows.rank();
  Square moments(rank);
  for (int64_t i = 0; i < rows.rows(); ++i) {
    if (weights[i] == 0) continue;
    const double* y = rows.row(i);
    for (int a = 0; a < rank; ++a) {
      double* row = moments.row(a);
      const double share = weights[i] * y[a];
#pragma omp simd
      for (int b = 0; b <= a; ++b) row[b] += share * y[b];
    }
  }
  return orthonormaliser(moments, 0);
}

// The steps on a working set. It keeps the inverse of S, and each row's reach y' S^-1 y, which at
// the optimum is k for rows with weight and at most k for the others.
class WolfeAtwood {
 public:
  WolfeAtwood(const Algebra<double>& algebra, Factor<double> rows, std::vector<double> weights)
      : algebra_(algebra),
        rank_(rows.rank()),
        size_(rows.rows()),
        rows_(std::move(rows)),
        weights_(std::move(weights)),
        whitened_(rows_.zerosLike(algebra.job)),
        columns_(algebra.job, rank_, static_cast<int>(size_)),
        inverse_(algebra.job, rank_, rank_),
        order_(rank_),
        reaches_(size_),
        along_(columns_.stride()),
        direction_(inverse_.stride()) {
    std::iota(order_.begin(), order_.end(), 0);
  }

  std::vector<double> solve(double tolerance) {
    constexpr int kStepsPerRebuild = 100;
    constexpr int kMostRebuilds = 200;
    for (int rebuilds = 0; rebuilds < kMostRebuilds; ++rebuilds) {
      rebuild();
      int steps = 0;
      while (steps < kStepsPerRebuild && step(tolerance)) ++steps;
      if (steps == 0) break;
    }
    return weights_;
  }

 private:
  // Clears the rounding error of the updates, in coordinates where S is the identity.
  void rebuild() {
    algebra_.rotate(rows_, whitener(rows_, weights_), whitened_);
    inverse_.clear(algebra_.job);
    for (int c = 0; c < rank_; ++c) inverse_(c, c) = 1;
    for (int64_t i = 0; i < size_; ++i) {
      const double* y = whitened_.row(i);
      reaches_[i] = std::inner_product(y, y + rank_, y, 0.0);
      for (int c = 0; c < rank_; ++c) columns_(c, static_cast<int>(i)) = y[c];
    }
  }

  bool step(double tolerance) {
    algebra_.job.yield();
    const double k = rank_;
    int64_t outer = 0;
    int64_t inner = 0;
    double most = 0;
    double least = Summary::kInfinity;
    for (int64_t i = 0; i < size_; ++i) {
      const double reach = reaches_[i];
      if (reach > most) std::tie(most, outer) = std::pair(reach, i);
      if (reach < least && weights_[i] > 0) std::tie(least, inner) = std::pair(reach, i);
    }
    if (std::max(most - k, k - least) <= tolerance * k) return false;
    const int64_t j = most - k >= k - least ? outer : inner;
    const double reach = reaches_[j];
    const double emptying = -weights_[j] / (1 - weights_[j]);
    const double tau = reach <= 1 ? emptying : std::max(emptying, (reach - k) / (k * (reach - 1)));
    shiftWeight(j, tau);
    if (tau == emptying) weights_[j] = 0;
    return true;
  }

  // u = (1 - tau) u + tau e_j, and what follows from it by Sherman and Morrison.
  void shiftWeight(int64_t j, double tau) {
    const double shrink = tau / (1 - tau + tau * reaches_[j]);
    const double grow = 1 / (1 - tau);
    combineRows(whitened_.row(j), inverse_, direction_);
    combineRows(direction_.data(), columns_, along_);
    for (int c = 0; c < rank_; ++c) {
      double* row = inverse_.row(c);
      const double share = shrink * direction_[c];
#pragma omp simd
      for (int d = 0; d < rank_; ++d) row[d] = (row[d] - share * direction_[d]) * grow;
    }
#pragma omp simd
    for (int64_t i = 0; i < size_; ++i) {
      reaches_[i] = (reaches_[i] - shrink * along_[i] * along_[i]) * grow;
      weights_[i] *= 1 - tau;
    }
    weights_[j] += tau;
  }

  // The sparse kernel suits a single row, since it does not pack the matrix first.
  void combineRows(const double* shares, const Factor<double>& matrix,
                   std::vector<double>& result) const {
    const int64_t offsets[] = {0, rank_};
    const Rows<double> row{1, rank_, offsets, order_.data(), shares, nullptr, {}};
    algebra_.kernels.multiplySparse(row, {0, 1}, matrix, 1, result.data());
  }

  const Algebra<double>& algebra_;
  const int rank_;
  const int64_t size_;
  const Factor<double> rows_;
  std::vector<double> weights_;
  const Factor<double> whitened_;
  const Factor<double> columns_;  // the same, transposed
  const Factor<double> inverse_;
  std::vector<int32_t> order_;
  std::vector<double> reaches_;
  std::vector<double> along_;
  std::vector<double> direction_;
};

}  // namespace

Ellipsoid::Ellipsoid(const Algebra<double>& algebra, Factor<double> rows)
    : algebra_(algebra),
      rows_(std::move(rows)),
      weights_(rows_.rows()),
      rounded_(rows_.zerosLike(algebra.job)) {
  const int rank = rows_.rank();
  const Anchors support = selectBySpa(pointsOf(algebra.job, rows_), rank);
  require(std::ssize(support) == rank, "an ellipsoid is unbounded");
  for (const int64_t i : support) weights_[i] = 1.0 / rank;
  round();
}

// The ellipsoid is y' (k S)^-1 y <= 1.
void Ellipsoid::round() {
  std::vector<double> scaled = weights_;
  for (double& weight : scaled) weight *= rows_.rank();
  algebra_.rotate(rows_, whitener(rows_, scaled), rounded_);
  squares_ = pointsOf(algebra_.job, rounded_).squares;
}

double Ellipsoid::excess() const { return squares_[indexOfLargest(squares_)] - 1; }

// The optimum rests on at most k (k + 1) / 2 rows (John 1948).
std::vector<int64_t> Ellipsoid::workingSet() const {
  const int64_t rank = rows_.rank();
  std::vector<int64_t> set(rows_.rows());
  std::iota(set.begin(), set.end(), 0);
  const auto others =
      std::stable_partition(set.begin(), set.end(), [&](int64_t i) { return weights_[i] > 0; });
  const int64_t wanted = std::max(rank, rank * (rank + 3) / 2 - (others - set.begin()));
  const auto end = others + std::min<int64_t>(wanted, set.end() - others);
  std::partial_sort(others, end, set.end(), [&](int64_t a, int64_t b) {
    return std::pair(-squares_[a], a) < std::pair(-squares_[b], b);
  });
  set.erase(end, set.end());
  return set;
}

void Ellipsoid::improve(double tolerance) {
  const std::vector<int64_t> set = workingSet();
  const Factor<double> rows(algebra_.job, std::ssize(set), rows_.rank());
  std::vector<double> weights;
  for (const int64_t i : set) {
    std::copy_n(rounded_.row(i), rows.rank(), rows.row(std::ssize(weights)));
    weights.push_back(weights_[i]);
  }
  weights = WolfeAtwood(algebra_, rows, weights).solve(tolerance / 2);
  for (size_t a = 0; a < set.size(); ++a) weights_[set[a]] = weights[a];
  round();
}

void Ellipsoid::expose(const State& state) {
  state("weights", weights_);
  if (std::ssize(weights_) != rows_.rows()) {
    throw Error("INVALID_FILE", "Cannot resume from `checkpoint`: its ellipsoid is damaged.");
  }
  round();
}

}  // namespace nonneg
