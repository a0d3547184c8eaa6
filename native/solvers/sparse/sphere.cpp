#include <cmath>
#include <numeric>
#include <tuple>

#include "solvers/constraints/turns.h"
#include "solvers/sparse/lengths.h"
#include "solvers/sparse/sparse.h"

namespace nonneg {
namespace {

// The multiplicative step of one component on the sphere of its present length:
// h = 2 s / (v + sqrt(v^2 + 8 mu s)), with mu >= 0. Where even mu = 0 falls short of the sphere, h
// stays short. The paper overlooks that case, in which normalising only lowers the penalty.
void stepOnSphere(std::span<double> h, const double* s, const double* v, double squaredLength) {
  constexpr int kMostSteps = 200;
  double mu = 0;
  for (int step = 0; step < kMostSteps; ++step) {
    double squares = 0;
    double fall = 0;
#pragma omp simd reduction(+ : squares, fall)
    for (size_t j = 0; j < h.size(); ++j) {
      const double root = std::sqrt(v[j] * v[j] + 8 * mu * s[j]) + 1e-100;
      const double inverse = 1 / (root * (v[j] + root));
      h[j] = 2 * s[j] * root * inverse;
      squares += h[j] * h[j];
      fall += 4 * h[j] * h[j] * h[j] * (v[j] + root) * inverse;
    }
    if (!(squares - squaredLength > 1e-13 * squaredLength && fall > 0)) return;
    mu += (squares - squaredLength) / fall;
  }
}

// The sparsity of Hoyer (2004) of each column.
template <class T>
std::vector<double> sparsities(const Algebra<T>& algebra, const Factor<T>& weights) {
  const double root = std::sqrt(static_cast<double>(weights.rows()));
  const std::vector<double> lengths = lengthsOf(algebra.job, weights);
  std::vector<double> values = algebra.sums(weights);
  for (size_t c = 0; c < values.size(); ++c) {
    const bool defined = root > 1 && lengths[c] > 0;
    values[c] = defined ? std::clamp((root - values[c] / lengths[c]) / (root - 1), 0.0, 1.0) : 1;
  }
  return values;
}

// KL plus the sum of strength_c W_ic, with components of a given length (Leplat, Gillis and Idier
// 2021). That is to penalise each weight times its component's length, so only the result is
// scaled.
template <class T>
class SphereProblem final : public ScaledProblem<T> {
 public:
  SphereProblem(Job& job, const Arguments& arguments, const NmfSettings& settings,
                const Dataset& dataset)
      : ScaledProblem<T>(job, arguments, settings, dataset),
        length_(arguments.number("componentLength", 1)),
        target_(arguments.number("targetSparsity", 0)),
        growth_(arguments.number("sparsityGrowth", 1)),
        adaptations_(arguments.integer("sparsityIterations", 0)) {
    const auto strengths = arguments.array("strengths").as<double>();
    require(std::ssize(strengths) == settings.rank, "the strengths do not suit the rank");
    strengths_.assign(strengths.begin(), strengths.end());
  }

  std::unique_ptr<Solver> start(int64_t attempt, const Random& random) override {
    // The paper's order is W first. Otherwise it comes last, to suit the components returned.
    const Side lead = this->settings.multiplicative() ? kSamples : kFeatures;
    return std::make_unique<Descent>(*this, this->startingFactors(attempt, random), lead);
  }

 private:
  class Descent final : public TakingTurns<T> {
   public:
    Descent(SphereProblem& problem, const Factors<T>& start, Side lead)
        : TakingTurns<T>(problem, start, lead), problem_(problem), strengths_(problem.strengths_) {}

    double accept(double objective) override {
      TakingTurns<T>::accept(objective);
      if (raiseStrengths()) objective = this->divergence() + penalty(this->accepted());
      this->curbDrift(lengths_);
      return objective;
    }

    void expose(const State& state) override {
      TakingTurns<T>::expose(state);
      state("steps", steps_);
      for (size_t c = 0; c < strengths_.size(); ++c) {
        state("strength." + std::to_string(c), strengths_[c]);
      }
    }

    Arguments finish() override {
      const Factors<T> factors = this->release();
      const double rest = penalty(factors) * problem_.objectiveUnit();
      const std::array rules{rulesFor(kSamples, factors[kSamples]),
                             rulesFor(kFeatures, factors[kSamples])};
      Report<T> report =
          problem_.measure(factors, [&](Side side, const Factor<T>& own, const Gradient<T>& parts) {
            own.forEach(job, [&](int64_t i, int c, T entry) {
              parts.denominator(i, c) += rules[side].l1[c] + rules[side].l2[c] * entry;
            });
          });
      report.result.set("objective", report.result.number("objective") + rest);
      report.result.set("strengths", Array::copyOf(strengths_));
      const std::vector<double> reached = sparsities(problem_.algebra, factors[kSamples]);
      report.result.set("sparsities", Array::copyOf(reached));
      report.keepsOrder =
          problem_.target_ > 0 || std::ranges::min(strengths_) != std::ranges::max(strengths_);
      if (!problem_.isFixed(kFeatures)) {
        normaliseComponents(job, factors[kFeatures], problem_.length_, report);
      }
      return report.finish();
    }

   private:
    using TakingTurns<T>::job;

    std::optional<double> improve(const Turn& turn, const Factor<T>& own, const Factor<T>& other,
                                  const Factor<T>& result) override {
      const bool weights = turn.side == kSamples;
      lengths_ = lengthsOf(job, weights ? other : own);
      if (!problem_.settings.multiplicative()) {
        RowStep step = problem_.settings.rowStep(turn.side);
        // A ridge needs the shorter multiplicative step.
        if (!weights) step.exponent = 0.5;
        return this->stepFreely(turn, step, rulesFor(turn.side, other), own, other, result);
      }
      if (weights) {
        this->multiply(rulesFor(kSamples, own), 1, this->gradient(kSamples, own, other), own,
                       result);
      } else if (problem_.x.unweighted()) {
        // The plain update is s / v, and unlike the gradient it comes without the loss's
        // logarithms.
        const std::vector<double> sums = problem_.algebra.sums(other);
        this->stepFreely({kFeatures, false, false}, {}, problem_.rules[kFeatures], own, other,
                         result);
        stepComponents(
            result, [&](int64_t j, int c) { return std::pair(result(j, c) * sums[c], sums[c]); });
      } else {
        const Gradient<T>& parts = this->gradient(kFeatures, own, other);
        stepComponents(result, [&](int64_t j, int c) {
          return std::pair<double, double>(own(j, c) * parts.numerator(j, c),
                                           parts.denominator(j, c));
        });
      }
      return std::nullopt;
    }

    // terms(feature, component) gives the s and v of stepOnSphere.
    template <class Terms>
    void stepComponents(const Factor<T>& result, const Terms& terms) {
      const int64_t features = result.rows();
      const double floor = problem_.rules[kFeatures].floor;
      parallelFor(job, Chunks::even(result.rank(), 64 * features),
                  [&](Range range, Worker& worker) {
                    double* h = worker.caller.array<double>(3 * features);
                    double* s = h + features;
                    double* v = s + features;
                    for (auto c = static_cast<int>(range.begin); c < range.end; ++c) {
                      for (int64_t j = 0; j < features; ++j) std::tie(s[j], v[j]) = terms(j, c);
                      stepOnSphere({h, s}, s, v, lengths_[c] * lengths_[c]);
                      for (int64_t j = 0; j < features; ++j)
                        result(j, c) = static_cast<T>(std::max(h[j], floor));
                    }
                  });
    }

    // The penalty's slope in each weight. Given components count as they are, whatever their
    // length.
    std::vector<double> slopes() const {
      std::vector<double> slopes = strengths_;
      for (size_t c = 0; c < slopes.size(); ++c) {
        const double stretch = problem_.isFixed(kFeatures) ? 1 / problem_.units[kFeatures][c]
                                                           : lengths_[c] / problem_.length_;
        slopes[c] = std::min(slopes[c] * stretch / problem_.x.weightUnit, 1e18);
      }
      return slopes;
    }

    std::vector<double> pulls(const Factor<T>& weights) const {
      std::vector<double> pulls = slopes();
      const std::vector<double> sums = problem_.algebra.sums(weights);
      for (size_t c = 0; c < sums.size(); ++c) pulls[c] *= sums[c];
      return pulls;
    }

    // The penalty as an l1 term on W, or its bound as a ridge on H, which alone reads `weights`.
    EntryRules<T> rulesFor(Side side, const Factor<T>& weights) const {
      EntryRules<T> rules = problem_.rules[side];
      if (side == kFeatures) {
        rules.l2 = ridgeFor<T>(pulls(weights), lengths_);
      } else {
        std::ranges::copy(slopes(), rules.l1.begin());
      }
      return rules;
    }

    double penalty(const Factors<T>& factors) override {
      lengths_ = lengthsOf(job, factors[kFeatures]);
      const std::vector<double> parts = pulls(factors[kSamples]);
      return std::accumulate(parts.begin(), parts.end(), 0.0);
    }

    // Returns whether any component was below the target.
    bool raiseStrengths() {
      if (problem_.target_ == 0 || ++steps_ > problem_.adaptations_) return false;
      const std::vector<double> values = sparsities(problem_.algebra, this->accepted()[kSamples]);
      for (size_t c = 0; c < values.size(); ++c) {
        if (values[c] < problem_.target_) {
          strengths_[c] = std::min(strengths_[c] * problem_.growth_, 1e100);
        }
      }
      return std::ranges::min(values) < problem_.target_;
    }

    SphereProblem& problem_;
    std::vector<double> strengths_;
    std::vector<double> lengths_;  // of the components in hand
    int64_t steps_ = 0;
  };

  const double length_;
  const double target_;
  const double growth_;
  const int64_t adaptations_;
  std::vector<double> strengths_;
};

}  // namespace

std::unique_ptr<Problem> prepareSphereNmf(Job& job, const Arguments& arguments) {
  return prepare<SphereProblem>(job, arguments);
}

}  // namespace nonneg
