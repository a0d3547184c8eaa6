#include <algorithm>
#include <cmath>

#include "solvers/volume/algorithms.h"

namespace nonneg {
namespace {

template <class T>
class AdaptiveGradient final : public WeightTurn<T> {
 public:
  AdaptiveGradient(VolumeProblem<T>& problem, const Factor<T>& weights)
      : algebra_(problem.algebra),
        loss_(problem.loss),
        region_(problem.regions[kSamples].rows),
        point_(weights.clone(problem.job)),
        lastPoint_(weights.clone(problem.job)),
        gradient_(weights.zerosLike(problem.job)),
        next_(weights.zerosLike(problem.job)) {}

  void take(Factor<T>& weights, int steps, const Curvature& penalty) override {
    // H has moved since the last turn, so the gradient kept from it is stale.
    differentiate(lastPoint_, penalty);
    if (rate_ == 0) probe(weights, penalty);
    for (int i = 0; i < steps; ++i) {
      adapt(differentiate(point_, penalty));
      takeStep(algebra_, along(rate_), point_, next_);
      if (i + 1 == steps) lastPoint_.assign(algebra_.job, point_);
      const double ratio = std::min(std::sqrt(rate_ * convexity_), 1.0);
      const auto keep = static_cast<T>(2 / (1 + ratio));
      moved_ = takeMeasuredStep<T>(
          algebra_, {.keep = keep, .rate = 1 - keep, .pull = weights.data()}, next_, point_);
      std::swap(weights, next_);
    }
  }

  void expose(const State& state) override {
    state("point", point_);
    state("lastPoint", lastPoint_);
    state("rate", rate_);
    state("rateGrowth", rateGrowth_);
    state("convexity", convexity_);
    state("convexityGrowth", convexityGrowth_);
    state("squares", moved_.squares);
    state("change", moved_.change);
  }

 private:
  // Returns the distance from the gradient before.
  double differentiate(const Factor<T>& point, const Curvature& penalty) {
    ProjectedStep<T> slope = loss_.slopeAt(point, penalty(algebra_.gram(point)));
    slope.keep = 0;
    slope.rate = -1;
    return std::sqrt(takeMeasuredStep(algebra_, slope, point, gradient_).change);
  }

  ProjectedStep<T> along(double rate) const {
    return {.rate = static_cast<T>(-rate), .pull = gradient_.data(), .region = region_};
  }

  // A short first step gives the second point that an estimate of curvature needs. Its length is
  // relative to the curvature, so that it does not depend on the data's units.
  void probe(const Factor<T>& weights, const Curvature& penalty) {
    constexpr double kShare = 1e-2;
    const Square hessian = loss_.hessianBound() + penalty(algebra_.gram(weights));
    convexity_ = std::max(spectralNorm(hessian), 1e-20);
    rate_ = 1 / convexity_;
    moved_ = takeMeasuredStep(algebra_, along(kShare * rate_), lastPoint_, point_);
    weights.assign(algebra_.job, point_);
  }

  // At rest the distance and the gradient's change are rounding error, and the estimates stand.
  void adapt(double gradientChange) {
    constexpr double kRounding = 50 * std::numeric_limits<T>::epsilon();
    const double distance = std::sqrt(moved_.change);
    double rate = rate_;
    double convexity = convexity_;
    if (distance > kRounding * std::sqrt(moved_.squares) && gradientChange > 0) {
      const double curvature = gradientChange / distance;
      rate = std::min(rate_ * std::sqrt(1 + rateGrowth_ / 2), 1 / (2 * curvature));
      convexity = std::min(convexity_ * std::sqrt(1 + convexityGrowth_ / 2), curvature / 2);
    }
    rateGrowth_ = rate / rate_;
    convexityGrowth_ = convexity / convexity_;
    rate_ = rate;
    convexity_ = convexity;
  }

  const Algebra<T>& algebra_;
  SquaredError<T>& loss_;
  RowRegion<T> region_;
  Factor<T> point_;      // extrapolated; H's turn sees only the weights
  Factor<T> lastPoint_;  // the one before it, between turns
  Factor<T> gradient_;
  Factor<T> next_;
  Movement moved_;   // of the point, in the last step
  double rate_ = 0;  // until the first turn
  double rateGrowth_ = 1e9;
  double convexity_ = 0;
  double convexityGrowth_ = 1e9;
};

}  // namespace

template <class T>
std::unique_ptr<WeightTurn<T>> makeAdaptiveGradient(VolumeProblem<T>& problem,
                                                    const Factor<T>& weights) {
  return std::make_unique<AdaptiveGradient<T>>(problem, weights);
}

template std::unique_ptr<WeightTurn<float>> makeAdaptiveGradient(VolumeProblem<float>&,
                                                                 const Factor<float>&);
template std::unique_ptr<WeightTurn<double>> makeAdaptiveGradient(VolumeProblem<double>&,
                                                                  const Factor<double>&);

}  // namespace nonneg
