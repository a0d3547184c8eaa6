#include <numeric>
#include <utility>

#include "solvers/nmf/export.h"
#include "solvers/nmf/given.h"
#include "solvers/nmf/nmf.h"
#include "solvers/nmf/penalty.h"
#include "solvers/nmf/scaled_loss.h"

namespace nonneg {
namespace {

// The weights of new samples under fixed components. A request for one sample would spend nearly
// all its time laying the components out, so the first result hands that basis to the caller to
// keep.
template <class T>
class Projection final : public ScaledLoss<T> {
 public:
  Projection(Job& job, const Arguments& arguments, const NmfSettings& settings,
             const Dataset& dataset)
      : ScaledLoss<T>(job, arguments, settings, dataset),
        proportions_(arguments.flag("proportions")) {
    if (!arguments.has(basisPart("values"))) makeBasis(arguments);
    readBasis(arguments.has(basisPart("values")) ? arguments : result_);
    this->term->hold(kSamples, basis_);
  }

  std::unique_ptr<Solver> start(int64_t, const Random&) override {
    return std::make_unique<Descent>(*this);
  }

 private:
  class Descent final : public Solver {
   public:
    explicit Descent(Projection& problem)
        : problem_(problem),
          accepted_(problem.job, problem.x.extent(kSamples), problem.settings.rank),
          candidate_(accepted_.zerosLike(problem.job)) {
      problem.fillToMatch(kSamples, accepted_, problem.sums_);
      const T floor = problem.rules[kSamples].floor;
      accepted_.forEach(problem.job,
                        [&](int64_t, int, T& entry) { entry = std::max(entry, floor); });
    }

    bool reversible() const override { return true; }
    // Each iteration is several steps on a convex problem, and there is no momentum to reset.
    int window() const override { return 1; }
    double step(double) override { return take(problem_.settings.rowStep(kSamples)); }
    double accept(double objective) override {
      std::swap(accepted_, candidate_);
      objective_ = objective;
      return objective;
    }
    void expose(const State& state) override { state("weights", accepted_); }

    Arguments finish() override {
      Arguments result = problem_.report(accepted_);
      result.set("objective", objective_ * problem_.objectiveUnit());
      return result;
    }

   private:
    double take(RowStep step) {
      step.guarded = step.measureLoss = true;
      return problem_.term->improve(step, problem_.rules[kSamples], accepted_, candidate_) +
             penaltyOf(problem_, kSamples, candidate_);
    }

    Projection& problem_;
    Factor<T> accepted_;
    Factor<T> candidate_;
    double objective_ = 0;
  };

  static std::string basisPart(const std::string& part) {
    return (sizeof(T) == 4 ? "basis.float32." : "basis.float64.") + part;
  }

  void makeBasis(const Arguments& arguments) {
    const Extent& features = this->x.extent(kFeatures);
    const GivenFactor given(this->job, arguments, kFeatures, features, this->settings.rank);
    require(given.allFixed, "a projection lacks components");
    std::vector<double> units;
    for (const double typical : given.typical)
      units.push_back(typical > 0 ? powerOfTwoNear(typical) : 1);
    const Factor<T> basis(this->job, features, this->settings.rank);
    basis.forEach(this->job, [&](int64_t j, int c, T& entry) {
      entry = static_cast<T>(given.fixed(j, c) / units[c]);
    });
    result_.set(basisPart("values"), Array::of(basis.values()));
    result_.set(basisPart("units"), Array::copyOf(units));
    result_.set(basisPart("sums"), Array::copyOf(this->algebra.sums(basis)));
    const Square gram = this->settings.beta == 2 ? this->algebra.gram(basis) : Square();
    result_.set(basisPart("gram"), Array::copyOf(gram.values<double>()));
  }

  void readBasis(const Arguments& source) {
    const int rank = this->settings.rank;
    const int64_t features = this->x.size(kFeatures);
    const Array values = source.array(basisPart("values"));
    const auto units = source.array(basisPart("units")).template as<double>();
    const auto sums = source.array(basisPart("sums")).template as<double>();
    const auto gram = source.array(basisPart("gram")).template as<double>();
    require((gram.empty() || std::ssize(gram) == rank * rank) &&
                std::ssize(values.as<T>()) == features * Factor<T>::strideFor(rank) &&
                std::ssize(units) == rank && std::ssize(sums) == rank,
            "a basis has the wrong shape");
    basis_ = Factor<T>(features, rank, {values.owner, static_cast<T*>(values.data), values.size});
    sums_.assign(sums.begin(), sums.end());
    this->algebra.remember(
        {basis_.data(), sums_, {gram.empty() ? 0 : rank, {gram.begin(), gram.end()}}});
    for (const double unit : units) this->addComponent(unit);
  }

  Arguments report(const Factor<T>& weights) {
    Job& job = this->job;
    const std::vector<double>& units = this->units[kSamples];
    // New data may cover only part of each topic. Proportions are still those of the whole topics,
    // which sum to one.
    const Scaling scaling = proportions_ ? asProportions(units, sampleSizes(job, weights, units))
                                         : Scaling{units, {}, 0};
    std::vector<int> order(weights.rank());
    std::iota(order.begin(), order.end(), 0);
    std::optional<Array> values = exportFactor<T>(job, kSamples, weights, scaling, order);
    if (!values) values = exportFactor<double>(job, kSamples, weights, scaling, order);
    if (!values) refuseUnexportable();
    result_.set("weights", *values);
    return result_;
  }

  bool proportions_;
  Factor<T> basis_;
  std::vector<double> sums_;
  Arguments result_;
};

}  // namespace

std::unique_ptr<Problem> prepareProjection(Job& job, const Arguments& arguments) {
  return prepare<Projection>(job, arguments);
}

}  // namespace nonneg
