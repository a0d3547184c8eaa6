#include "solvers/nmf/titan_block.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace nonneg {
namespace {

// Below this the other factor is all zeros, and there is no step to take.
constexpr double kLeastLipschitz = 1e-30;

// J A J with J = I - 1 1' / k: the quadratic form on directions whose entries sum to zero.
Square centred(Square matrix) {
  const int size = matrix.size();
  std::vector<double> means(size);
  for (int i = 0; i < size; ++i)
    means[i] = std::accumulate(matrix.row(i), matrix.row(i) + size, 0.0) / size;
  const double mean = std::accumulate(means.begin(), means.end(), 0.0) / size;
  for (int i = 0; i < size; ++i) {
    for (int j = 0; j < size; ++j) matrix(i, j) += mean - means[i] - means[j];
  }
  return matrix;
}

}  // namespace

template <class T>
TitanBlock<T>::TitanBlock(SquaredError<T>& loss, Side side, const Factor<T>& values,
                          const Region<T>& region, TitanRule rule)
    : loss_(loss),
      algebra_(loss.algebra),
      side_(side),
      region_(region),
      rule_(rule),
      values_(values),
      previous_(values.clone(algebra_.job)) {}

template <class T>
void TitanBlock<T>::takeTurn(const Factor<T>& other, int steps, const EntryRules<T>* rules,
                             const Curvature& penalty) {
  loss_.hold(side_, other, steps);
  descend(steps, rules, penalty);
}

template <class T>
void TitanBlock<T>::descend(int steps, const EntryRules<T>* rules, const Curvature& penalty) {
  double lipschitz = penalty ? 0 : lipschitzOf(loss_.hessianBound());
  if (!penalty && loss_.summarised() && !region_.componentsSumToOne)
    return descendInOnePass(steps, rules, lipschitz);

  const bool lookAhead = penalty && rule_.inertia == Inertia::kFree;
  for (int i = 0; i < steps; ++i) {
    Square curvature;
    if (lookAhead) extrapolate(nextInertia(lipschitz_));
    if (penalty) {
      curvature = penalty(algebra_.gram(lookAhead ? point_ : values_));
      lipschitz = lipschitzOf(loss_.hessianBound() + curvature);
    }
    if (!(lipschitz > kLeastLipschitz)) return;
    if (!lookAhead) extrapolate(nextInertia(lipschitz));
    ProjectedStep<T> step = loss_.slopeAt(point_, curvature);
    step.rate = static_cast<T>(1 / lipschitz);
    step.rules = rules;
    stepInto(algebra_, region_, step, point_, values_);
  }
}

// Rows are independent problems, so each takes all its steps while it is in cache.
template <class T>
void TitanBlock<T>::descendInOnePass(int steps, const EntryRules<T>* rules, double lipschitz) {
  if (!(lipschitz > kLeastLipschitz)) return;
  std::vector<T> inertias(steps);
  for (T& inertia : inertias) inertia = nextInertia(lipschitz);
  ProjectedStep<T> step = loss_.slopeAt(values_);
  step.rate = static_cast<T>(1 / lipschitz);
  step.rules = rules;
  step.region = region_.rows;
  parallelFor(algebra_.job, stepChunks(values_, 1 + steps / 4), [&](Range range, Worker& worker) {
    algebra_.kernels.descendRows(step, inertias, range, values_, previous_, worker.kernel);
  });
}

template <class T>
double TitanBlock<T>::lipschitzOf(Square hessian) const {
  double rounding = 0;
  if (rule_.centre && region_.rows.polytope == Polytope::kSimplex) {
    // The gradient's rounding error still goes with the whole Hessian.
    rounding = 100 * std::numeric_limits<T>::epsilon() * hessian.trace();
    hessian = centred(std::move(hessian));
  }
  return std::max(largestEigenvalue(std::move(hessian)), rounding);
}

template <class T>
T TitanBlock<T>::nextInertia(double lipschitz) {
  const double alpha = (1 + std::sqrt(1 + 4 * alpha_ * alpha_)) / 2;
  double inertia = rule_.inertia == Inertia::kNone ? 0 : (alpha_ - 1) / alpha;
  if (rule_.inertia == Inertia::kCapped)
    inertia = std::min(inertia, 0.9999 * std::sqrt(lipschitz_ / lipschitz));
  alpha_ = alpha;
  lipschitz_ = lipschitz;
  return static_cast<T>(inertia);
}

template <class T>
void TitanBlock<T>::extrapolate(T inertia) {
  if (point_.empty()) point_ = values_.zerosLike(algebra_.job);
  // Rounded so that the two shares add up to exactly 1, and a factor at rest does not drift.
  const T keep = 1 + inertia;
  takeStep<T>(algebra_, {.keep = keep, .rate = 1 - keep, .pull = previous_.data()}, values_,
              point_);
  previous_.assign(algebra_.job, values_);
}

template <class T>
void TitanBlock<T>::expose(const State& state) {
  const State own = state.within(nameOf(side_));
  own("values", values_);
  own("previous", previous_);
  own("alpha", alpha_);
  own("lipschitz", lipschitz_);
}

template class TitanBlock<float>;
template class TitanBlock<double>;

}  // namespace nonneg
