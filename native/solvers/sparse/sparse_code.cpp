#include <cmath>
#include <utility>

#include "solvers/sparse/code_penalty.h"
#include "solvers/sparse/coder.h"
#include "solvers/sparse/sparse.h"

namespace nonneg {
namespace {

// Sparse non-negative least squares by reweighting (Fedorov et al. 2018). An iteration replaces the
// penalty by its tangent, and lowers or minimises the result.
template <class T>
class CodingProblem final : public ScaledProblem<T> {
 public:
  CodingProblem(Job& job, const Arguments& arguments, const NmfSettings& settings,
                const Dataset& dataset)
      : ScaledProblem<T>(job, arguments, settings, dataset),
        anneal_(arguments.text("anneal", "none")),
        largest_(static_cast<int>(std::min<int64_t>(arguments.integer("topS", 0), settings.rank))),
        dictionary_(job, x.extent(kFeatures), settings.rank),
        scale_(arguments.number("weights.scale", usualScale())),
        penalty_(*this, arguments, kSamples, scale_),
        coder_(*this, kSamples) {
    const Factor<double>& fixed = this->given[kFeatures].fixed;
    dictionary_.forEach(job, [&](int64_t j, int c, T& entry) {
      entry = static_cast<T>(fixed(j, c) / this->units[kFeatures][c]);
    });
    coder_.hold(dictionary_);
  }

  std::unique_ptr<Solver> start(int64_t attempt, const Random& random) override {
    const Factor<double>& given = this->given[kSamples].start;
    const bool varied = attempt > 0 || this->settings.init == "random";
    const Factor<T> codes(job, x.extent(kSamples), dictionary_.rank());
    codes.forEach(job, [&](int64_t i, int c, T& entry) {
      const double usual = varied ? 2 * scale_ * random.uniform(i * codes.rank() + c) : scale_;
      const double value = attempt == 0 && !given.empty() ? given(i, c) : usual;
      // A multiplicative step cannot leave zero, and forgets the start's scale at once.
      entry = static_cast<T>(std::clamp(value / this->units[kSamples][c], 1e-15, 1e15));
    });
    return std::make_unique<Reweighting>(*this, codes);
  }

 private:
  using ScaledProblem<T>::job;
  using ScaledProblem<T>::x;

  class Reweighting final : public Solver {
   public:
    Reweighting(CodingProblem& problem, const Factor<T>& start)
        : problem_(problem), codes_(start), next_(start.zerosLike(problem.job)) {
      if (problem.anneal_ == "none" || problem.penalty_.convex()) return;
      cooling_.assign(start.rows(), 1);
      nextCooling_ = cooling_;
    }

    // The objective changes with tau, so an annealed step cannot be judged against the last.
    bool reversible() const override { return cooling_.empty(); }

    double step(double) override {
      SparsePenalty<T>& penalty = useCooling();
      if (steps_ > 0 && penalty.convex() && problem_.coder_.exact()) return objective_;
      std::copy(nextCooling_.begin(), nextCooling_.end(), cooling_.begin());
      const Bound<T> bound{penalty.tangent(codes_).slopes, penalty.power(), {}};
      nextError_ = problem_.coder_.improve(bound, steps_ > 0, true, codes_, next_);
      problem_.improved_ = true;
      return nextError_ + penalty.value(next_);
    }

    double accept(double objective) override {
      ++steps_;
      if (!cooling_.empty()) anneal();
      std::swap(codes_, next_);
      error_ = nextError_;
      return objective_ = objective;
    }

    void expose(const State& state) override {
      state("weights", codes_);
      state("steps", steps_);
      state("objective", objective_);
      state("error", error_);
      state("cooling", cooling_);
      state("nextCooling", nextCooling_);
      const int64_t rows =
          problem_.anneal_ == "none" || problem_.penalty_.convex() ? 0 : codes_.rows();
      if (std::ssize(cooling_) == rows && std::ssize(nextCooling_) == rows) return;
      throw Error("INVALID_FILE", "Cannot resume from `checkpoint`: it does not suit this fit.");
    }

    Arguments finish() override {
      next_ = {};
      useCooling();
      const bool known = steps_ > 0 && problem_.coder_.keepsProducts();
      // A resumed run may end without a step, and must report the same bits.
      if (known && !problem_.improved_)
        problem_.coder_.improve({}, true, false, codes_, codes_.zerosLike(problem_.job));
      return problem_.conclude({codes_, problem_.dictionary_},
                               known ? std::optional(error_) : std::nullopt);
    }

   private:
    SparsePenalty<T>& useCooling() {
      problem_.penalty_.cool(cooling_.empty() ? nullptr : cooling_.data());
      return problem_.penalty_;
    }

    // Divides a row's tau by 10: every fourth iteration, or as in the paper once the row has
    // settled.
    void anneal() {
      constexpr double kLeastTau = 1e-8;
      const double tau = problem_.penalty_.tau();
      const bool forced = problem_.anneal_ == "forced";
      parallelFor(problem_.job, codes_.chunks(4), [&](Range range, Worker&) {
        for (int64_t i = range.begin; i < range.end; ++i) {
          if (forced ? steps_ % 4 != 0 : !hasSettled(i, tau * cooling_[i])) continue;
          nextCooling_[i] = std::max(cooling_[i] / 10, std::min(kLeastTau / tau, 1.0));
        }
      });
    }

    bool hasSettled(int64_t row, double tau) const {
      double change = 0;
      double size = 0;
      for (int c = 0; c < codes_.rank(); ++c) {
        const double unit = problem_.units[kSamples][c] / problem_.scale_;
        const double old = unit * codes_(row, c);
        change += (unit * next_(row, c) - old) * (unit * next_(row, c) - old);
        size += old * old;
      }
      return change <= 1e-4 * tau * size;
    }

    CodingProblem& problem_;
    Factor<T> codes_;
    Factor<T> next_;
    // Each row's tau over the first, for `codes_` and for the next step. Empty without annealing.
    std::vector<double> cooling_;
    std::vector<double> nextCooling_;
    int64_t steps_ = 0;
    double objective_ = 0;
    double error_ = 0;
    double nextError_ = 0;
  };

  // The weight with which a typical component would be as long as a typical sample.
  double usualScale() const {
    require(this->isFixed(kFeatures), "there is no dictionary");
    const std::vector<double>& units = this->units[kFeatures];
    const double largest = std::ranges::max(units);
    const Factor<double>& fixed = this->given[kFeatures].fixed;
    double squares = 0;
    const auto square = [&](int64_t, int, double h) { return (h / largest) * (h / largest); };
    for (const double part : fixed.sumBy(job, square)) squares += part;
    if (!(squares > 0 && x.totalSquares > 0)) return 1;
    const double entries = static_cast<double>(fixed.rows()) * fixed.rank();
    return std::sqrt(x.totalSquares / x.totalWeight / (squares / entries)) * (x.unit / largest);
  }

  Arguments conclude(const Factors<T>& factors, std::optional<double> error) {
    const Factor<T>& codes = factors[kSamples];
    const auto addTerms = [&](Side, const Factor<T>& own, const Gradient<T>& parts) {
      if (error) coder_.splitGradient(own, parts);
      penalty_.addGradient(own, parts.denominator);
    };
    Report<T> report = this->measure(factors, addTerms, error);
    const double unit = this->objectiveUnit();
    report.result.set("objective",
                      report.result.number("objective") + penalty_.value(codes) * unit);
    if (largest_ > 0) {
      coder_.refitLargest(largest_, codes);
      const RowStep measure{.multiplicative = 0, .measureLoss = true};
      report.result.set("divergence", this->term->improve(measure, {}, codes, codes) * unit);
    }
    penalty_.describe(report.result);
    Arguments result = report.finish();
    // Most of a large dictionary goes unused, by design.
    result.set("deadComponents", Array::copyOf(std::vector<int32_t>{}));
    return result;
  }

  const std::string anneal_;
  const int largest_;
  const Factor<T> dictionary_;
  const double scale_;
  SparsePenalty<T> penalty_;
  Coder<T> coder_;
  bool improved_ = false;  // whether `coder_` has been through the data
};

}  // namespace

std::unique_ptr<Problem> prepareSparseCode(Job& job, const Arguments& arguments) {
  return prepare<CodingProblem>(job, arguments);
}

}  // namespace nonneg
