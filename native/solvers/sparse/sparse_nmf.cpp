#include <cmath>

#include "solvers/sparse/code_penalty.h"
#include "solvers/sparse/coder.h"
#include "solvers/sparse/lengths.h"
#include "solvers/sparse/sparse.h"

namespace nonneg {
namespace {

// Sparse NMF by reweighting (Fedorov et al. 2018).
//
// To normalise H is the same as to penalise each weight times its component's length, so only the
// result is scaled. The penalty is concave in that length's square, and its tangent there is a
// ridge on H. The paper's step ignores the ridge, and so may ascend. The other solvers include it.
template <class T>
class DictionaryProblem final : public ScaledProblem<T> {
 public:
  DictionaryProblem(Job& job, const Arguments& arguments, const NmfSettings& settings,
                    const Dataset& dataset)
      : ScaledProblem<T>(job, arguments, settings, dataset),
        normalised_(arguments.flag("normalise")),
        grouped_(arguments.has("weights.groups")),
        penalties_{SparsePenalty<T>(*this, arguments, kSamples, sampleLength()),
                   SparsePenalty<T>(*this, arguments, kFeatures, 1)},
        coders_{Coder<T>(*this, kSamples), Coder<T>(*this, kFeatures)} {
    if (!this->anyGiven()) this->expectComponents(std::vector(settings.rank, 1 / rootOfFeatures()));
    for (SparsePenalty<T>& penalty : penalties_) penalty.stretch({});
  }

  std::unique_ptr<Solver> start(int64_t attempt, const Random& random) override {
    const Factors<T> factors = this->startingFactors(attempt, random);
    if (!normalised_ && !this->anyGiven()) {
      // The penalties' defaults are for components of unit length.
      std::vector<double> scales = lengthsOf(job, factors[kFeatures]);
      for (int c = 0; c < settings.rank; ++c) {
        scales[c] = scales[c] > 1e-6 ? scales[c] * this->units[kFeatures][c] : 1;
      }
      factors[kSamples].scaleComponents(job, scales);
      for (double& scale : scales) scale = 1 / scale;
      factors[kFeatures].scaleComponents(job, scales);
    }
    return std::make_unique<Learning>(*this, factors);
  }

 private:
  using ScaledProblem<T>::job;
  using ScaledProblem<T>::settings;
  using ScaledProblem<T>::x;

  class Learning final : public TakingTurns<T> {
   public:
    Learning(DictionaryProblem& problem, const Factors<T>& start)
        : TakingTurns<T>(problem, start, kFeatures), problem_(problem) {}

    bool reversible() const override { return !problem_.normalised_ || problem_.ridged(); }

    double accept(double objective) override {
      TakingTurns<T>::accept(objective);
      if (problem_.normalised_) this->curbDrift(problem_.lengths_);
      return objective;
    }

    Arguments finish() override { return problem_.report(this->release()); }

   private:
    std::optional<double> improve(const Turn& turn, const Factor<T>& own, const Factor<T>& other,
                                  const Factor<T>& result) override {
      const bool components = turn.side == kFeatures;
      problem_.followLengths(components ? own : other);
      SparsePenalty<T>& penalty = problem_.penalties_[turn.side];
      Bound<T> bound{penalty.tangent(own).slopes, penalty.power(), {}};
      if (components && problem_.ridged()) bound.ridge = problem_.ridge(other);
      Coder<T>& coder = problem_.coders_[turn.side];
      coder.hold(other);
      return coder.improve(bound, true, turn.last, own, result);
    }

    double penalty(const Factors<T>& factors) override { return problem_.penalty(factors); }

    DictionaryProblem& problem_;
  };

  double rootOfFeatures() const { return std::sqrt(static_cast<double>(x.size(kFeatures))); }

  double sampleLength() const {
    if (!(x.totalSquares > 0)) return 1;
    return std::sqrt(x.totalSquares / x.totalWeight) * rootOfFeatures() * x.unit;
  }

  bool ridged() const { return normalised_ && !settings.multiplicative(); }

  // Makes the penalties those of the normalised factors.
  void followLengths(const Factor<T>& components) {
    if (!normalised_) return;
    lengths_ = lengthsOf(job, components);
    std::vector<double> stretch = lengths_;
    for (int c = 0; c < settings.rank; ++c) stretch[c] *= this->units[kFeatures][c];
    penalties_[kSamples].stretch(stretch);
    for (double& factor : stretch) factor = factor > 0 ? 1 / factor : 0;
    penalties_[kFeatures].stretch(stretch);
  }

  std::vector<T> ridge(const Factor<T>& weights) {
    return ridgeFor<T>(penalties_[kSamples].tangent(weights).pulls, lengths_);
  }

  double penalty(const Factors<T>& factors) const {
    return penalties_[kSamples].value(factors[kSamples]) +
           penalties_[kFeatures].value(factors[kFeatures]);
  }

  Arguments report(const Factors<T>& factors) override {
    followLengths(factors[kFeatures]);
    const std::vector<T> held = normalised_ ? ridge(factors[kSamples]) : std::vector<T>();
    const std::vector<double> pulls = penalties_[kFeatures].tangent(factors[kFeatures]).pulls;
    const std::vector<T> eased = normalised_ ? ridgeFor<T>(pulls, lengths_) : std::vector<T>();
    Report<T> report =
        this->measure(factors, [&](Side side, const Factor<T>& own, const Gradient<T>& parts) {
          penalties_[side].addGradient(own, parts.denominator);
          if (side == kSamples || !normalised_) return;
          own.forEach(job, [&](int64_t j, int c, T h) {
            parts.denominator(j, c) += held[c] * h;
            parts.numerator(j, c) += eased[c] * h;
          });
        });
    const double rest = penalty(factors) * this->objectiveUnit();
    report.result.set("objective", report.result.number("objective") + rest);
    for (const SparsePenalty<T>& penalty : penalties_) penalty.describe(report.result);
    if (normalised_) normaliseComponents(job, factors[kFeatures], 1, report);
    report.keepsOrder = grouped_;
    return report.finish();
  }

  const bool normalised_;
  const bool grouped_;
  std::array<SparsePenalty<T>, 2> penalties_;
  std::array<Coder<T>, 2> coders_;
  std::vector<double> lengths_;  // of the components that the penalties last followed
};

}  // namespace

std::unique_ptr<Problem> prepareSparseNmf(Job& job, const Arguments& arguments) {
  return prepare<DictionaryProblem>(job, arguments);
}

}  // namespace nonneg
