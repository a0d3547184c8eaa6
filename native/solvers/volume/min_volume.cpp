#include <algorithm>
#include <cmath>

#include "solvers/volume/algorithms.h"
#include "solvers/volume/starts.h"
#include "solvers/volume/volume.h"

namespace nonneg {
namespace {

// The loss plus a multiple of log det(H H' + delta I): minimum-volume NMF (Vu Thanh et al.
// 2021), its forms for completion (Vu Thanh and Gillis 2024), and its form for KL.
template <class T>
class MinVolumeProblem final : public VolumeProblem<T> {
 public:
  MinVolumeProblem(Job& job, const Arguments& arguments, const NmfSettings& settings,
                   const Dataset& dataset)
      : VolumeProblem<T>(job, arguments, settings, dataset),
        method_(arguments.text("method")),
        simplex_(arguments.text("simplex")) {
    const bool weightsHaveScale = simplex_ == "components" || simplex_ == "none";
    this->setUnitOfWeights(weightsHaveScale ? x.unit : 1);
    if (simplex_ == "components") this->regions[kFeatures] = Region<T>::simplexComponents();
    if (simplex_ == "weights") this->regions[kSamples] = Region<T>::simplexRows();
    if (simplex_ == "weight-columns") this->regions[kSamples] = Region<T>::simplexComponents();
    if (completes() && settings.extrapolate) this->rule.inertia = Inertia::kFree;
    weighPenalties(weightsHaveScale);
  }

  std::unique_ptr<Solver> start(int64_t attempt, const Random& random) override {
    const Factors<T> factors = this->startingFactors(attempt, random);
    if (settings.beta == 1) return makeMinVolumeKl<T>(*this, penalties_, factors);
    const int steps = this->stepsOr(completes() ? 20 : 10);
    return makeVolumeTitan<T>(*this, {this->regions, penalties_, this->rule, steps, tunedFrom_},
                              factors);
  }

 private:
  using VolumeProblem<T>::settings;
  using VolumeProblem<T>::algebra;
  using VolumeProblem<T>::x;
  using VolumeProblem<T>::arguments_;

  bool completes() const { return method_ != "minvol"; }

  Factors<T> automaticStart(const Random& random) override {
    if (settings.beta == 1) return completedStart(*this, poissonStart(random), random);
    if (completes()) return drawnStart(random);
    return x.unweighted() ? anchoredStart(*this, random)
                          : warmedStart(*this, this->regions, random);
  }

  Factors<T> drawnStart(const Random& random) override {
    if (!completes()) return uniformStart(*this, this->regions, random);
    return warmedStart(*this, {Region<T>::orthant(), Region<T>::simplexComponents()}, random);
  }

  Factors<T> poissonStart(const Random& random) {
    const int64_t largestRank = std::min({x.size(kSamples), x.size(kFeatures), int64_t{512}});
    if (!x.unweighted() || !(x.total > 0) || settings.rank > largestRank)
      return randomStart(algebra, x, settings.rank, random);
    return spectralStart(algebra, x, settings.rank, {true, true, false}, random);
  }

  // The squared error, or the KL divergence, at the reference start.
  double misfit() {
    if (settings.beta == 2) return this->referenceResidual();
    const Factors<T>& start = this->referenceStart();
    this->term->hold(kSamples, start[kFeatures]);
    return this->term->improve({.multiplicative = 0, .measureLoss = true}, {}, start[kSamples],
                               start[kSamples]);
  }

  // A fit with nearly a parameter for each observed entry has a residual far below its error on the
  // others. So for completion the ratio goes with the parameters per spare observation.
  double usualRatio() const {
    constexpr double kLargest = 100;
    if (!completes()) return 0.1;
    const double observed =
        x.unlistedAreZeros ? x.totalWeight : static_cast<double>(x.any().stored());
    const auto parameters =
        static_cast<double>(settings.rank * (x.size(kSamples) + x.size(kFeatures)));
    const double spare = observed - parameters;
    return spare > 0 ? std::min(10 * parameters / spare, kLargest) : kLargest;
  }

  // At the reference start, the volume's penalty is `volumeRatio` times the misfit.
  void weighPenalties(bool weightsHaveScale) {
    const bool kl = settings.beta == 1;
    const int rank = settings.rank;
    const Factors<T>& start = this->referenceStart();
    const Square gram = algebra.gram(start[kFeatures]);
    // Where H has the data's units, its volume is measured as if components summed to about one.
    const double meanSum = total(algebra.sums(start[kFeatures])) / rank;
    const double square = weightsHaveScale || !(meanSum > 0) ? 1 : meanSum * meanSum;
    const double unit = this->unitOf(kFeatures);
    // A delta far above the components' squared lengths would leave only a ridge on H.
    const double relativeDelta = gram.trace() > 0 ? 1e-3 * gram.trace() / rank : 1e-3;
    const double usualDelta = kl ? 1 : (completes() ? 1e-3 : relativeDelta);
    VolumePenalty& volume = penalties_.volume;
    volume.delta = this->givenOr("delta", unit * unit, usualDelta);
    const double size = std::abs(volume.logDeterminant(gram) - rank * std::log(square));
    const double residual = misfit();
    const double budget = arguments_.number("volumeRatio", usualRatio()) * residual;
    const double lambda =
        this->givenOr("volumeWeight", this->weightUnit(), budget / std::max(size, kl ? 1e-3 : 1));
    penalties_.onVolume = true;
    volume.weight = kl ? lambda : lambda / 2;

    // The penalty on W gets a hundredth of that.
    const double share = 0.01 * lambda * std::max(size, 1.0);
    const auto per = [&](double total) { return total > 0 ? share / total : 0; };
    const double weightUnit = this->unitOf(kSamples);
    if (method_ == "minvol-ridge") {
      penalties_.l2 = this->givenOr("l2Weights", this->weightUnit(weightUnit) / weightUnit,
                                    per(algebra.gram(start[kSamples]).trace()));
    } else if (method_ == "minvol-l1") {
      penalties_.l1 = this->givenOr("l1Weights", this->weightUnit(weightUnit),
                                    per(total(algebra.sums(start[kSamples]))));
    }
    if (arguments_.flag("autoTune")) tunedFrom_ = residual;
  }

  const std::string method_;
  const std::string simplex_;
  Penalties<T> penalties_;
  double tunedFrom_ = 0;
};

}  // namespace

std::unique_ptr<Problem> prepareMinVolumeNmf(Job& job, const Arguments& arguments) {
  return prepareVolume<MinVolumeProblem>(job, arguments);
}

}  // namespace nonneg
