#include <algorithm>
#include <cmath>

#include "solvers/volume/algorithms.h"
#include "solvers/volume/starts.h"
#include "solvers/volume/volume.h"

namespace nonneg {
namespace {

// A TITAN turn on H, then a turn on W. No turn on W is sure to descend, so the result is the best
// iterate, and the objective reported is that one's.
template <class T>
class MaxVolumeSolver final : public Solver {
 public:
  MaxVolumeSolver(VolumeProblem<T>& problem, const Penalties<T>& penalties, const Factors<T>& start,
                  std::unique_ptr<WeightTurn<T>> weights, double tolerance)
      : problem_(problem),
        penalties_(penalties),
        tolerance_(tolerance),
        factors_(start),
        best_{start[kSamples].clone(problem.job), start[kFeatures].clone(problem.job)},
        components_(problem.loss, kFeatures, start[kFeatures], problem.regions[kFeatures],
                    problem.rule),
        weights_(std::move(weights)) {}

  double step(double) override {
    const int steps = problem_.stepsOr(20);
    components_.takeTurn(factors_[kSamples], steps);
    problem_.loss.hold(kSamples, factors_[kFeatures], steps);
    weights_->take(factors_[kSamples], steps,
                   [&](const Square& gram) { return penalties_.volume.curvature(gram); });
    const double objective =
        problem_.loss.valueAt(factors_[kSamples]) + problem_.penaltyOf(penalties_, factors_);
    if (!std::isfinite(objective)) return objective;
    still_ = std::abs(objective - latest_) <= tolerance_ * objective + problem_.resolution();
    latest_ = objective;
    if (objective < least_) {
      least_ = objective;
      for (const Side side : {kSamples, kFeatures})
        best_[side].assign(problem_.job, factors_[side]);
    }
    return least_;
  }

  bool mayStop() const override { return still_ && weights_->mayStop(); }

  void expose(const State& state) override {
    components_.expose(state);
    state("weights.values", factors_[kSamples]);
    weights_->expose(state.within("weights"));
    for (const Side side : {kSamples, kFeatures}) state.within("best")(nameOf(side), best_[side]);
    state("latest", latest_);
    state("least", least_);
  }

  Arguments finish() override {
    if (penalties_.volume.kind == VolumePenalty::Kind::kOrthogonalWeights) {
      // The scale is free. Fixing it earlier would spoil the estimates of curvature.
      std::vector<double> lengths = best_[kSamples].sumsOfSquares(problem_.job);
      for (double& length : lengths) length = length > 1e-24 ? std::sqrt(length) : 1;
      moveScale(problem_.job, best_, kFeatures, lengths);
    }
    return problem_.report(penalties_, best_);
  }

 private:
  VolumeProblem<T>& problem_;
  const Penalties<T> penalties_;
  const double tolerance_;
  Factors<T> factors_;
  Factors<T> best_;
  TitanBlock<T> components_;
  std::unique_ptr<WeightTurn<T>> weights_;
  double latest_ = std::numeric_limits<double>::max();
  double least_ = std::numeric_limits<double>::max();
  bool still_ = false;
};

// Squared error minus a multiple of log det(W'W + delta I), with rows of W on the simplex or with
// its columns normalised inside the penalty (Vu Thanh 2024).
template <class T>
class MaxVolumeProblem final : public VolumeProblem<T> {
 public:
  MaxVolumeProblem(Job& job, const Arguments& arguments, const NmfSettings& settings,
                   const Dataset& dataset)
      : VolumeProblem<T>(job, arguments, settings, dataset) {
    const bool normalised = arguments.text("method") == "maxvol-normalized";
    this->setUnitOfWeights(1);
    if (!normalised) this->regions[kSamples] = Region<T>::simplexRows();
    if (settings.solver != "adgrad" && settings.extrapolate) this->rule.inertia = Inertia::kFree;
    const double usual = arguments.has("volumeWeight") ? 0 : usualWeight();
    penalties_.onVolume = true;
    penalties_.volume = {
        normalised ? VolumePenalty::Kind::kOrthogonalWeights : VolumePenalty::Kind::kLargeWeights,
        this->givenOr("volumeWeight", this->weightUnit(), usual),
        this->givenOr("delta", 1, normalised ? 0.5 : 1),
        static_cast<double>(this->x.size(kSamples))};
  }

  std::unique_ptr<Solver> start(int64_t attempt, const Random& random) override {
    const Factors<T> factors = this->startingFactors(attempt, random);
    const std::string& solver = this->settings.solver;
    std::unique_ptr<WeightTurn<T>> turn;
    if (solver != "admm") turn = makeAdaptiveGradient<T>(*this, factors[kSamples]);
    if (solver != "adgrad") {
      const double rho = this->givenOr("rho", this->weightUnit(), usualRho(factors[kFeatures]));
      turn = makeAdmm<T>(*this, penalties_.volume, rho, factors[kSamples], std::move(turn));
    }
    return std::make_unique<MaxVolumeSolver<T>>(*this, penalties_, factors, std::move(turn),
                                                this->arguments_.number("tolerance"));
  }

 private:
  Factors<T> automaticStart(const Random& random) override {
    return this->x.unweighted() ? anchoredStart(*this, random)
                                : warmedStart(*this, this->regions, random);
  }

  double usualWeight() {
    return this->arguments_.number("volumeRatio", 0.02) * this->referenceResidual() /
           this->settings.rank;
  }

  // Small enough to leave the step on W about as long as the loss allows, but above the curvature
  // of the penalty where the samples are shared equally.
  double usualRho(const Factor<T>& components) const {
    const VolumePenalty& volume = penalties_.volume;
    const double share = volume.samples / this->settings.rank + volume.delta;
    return std::max({0.1 * this->algebra.gram(components).trace() / volume.samples,
                     4 * volume.weight / (share * share), 1e-12});
  }

  Penalties<T> penalties_;
};

}  // namespace

std::unique_ptr<Problem> prepareMaxVolumeNmf(Job& job, const Arguments& arguments) {
  return prepareVolume<MaxVolumeProblem>(job, arguments);
}

}  // namespace nonneg
