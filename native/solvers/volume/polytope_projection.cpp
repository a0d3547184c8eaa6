#include <numeric>
#include <tuple>

#include "solvers/nmf/export.h"
#include "solvers/nmf/given.h"
#include "solvers/volume/polytopes.h"
#include "solvers/volume/starts.h"
#include "solvers/volume/volume.h"

namespace nonneg {
namespace {

// The weights of new samples. The problem is convex, so inertia is dropped when it overshoots
// (O'Donoghue and Candes 2015), which makes convergence linear.
template <class T>
class PolytopeProjection final : public ScaledLoss<T> {
 public:
  PolytopeProjection(Job& job, const Arguments& arguments, const NmfSettings& settings,
                     const Dataset& dataset)
      : ScaledLoss<T>(job, arguments, settings, dataset),
        loss_(this->algebra, this->x, *this->term) {
    std::tie(region_, unit_) = weightRegion<T>(arguments);
    const Factor<double> given =
        readFactor(job, arguments, {"fixedComponents", "`components`", false, true}, kFeatures,
                   this->x.extent(kFeatures), settings.rank);
    require(!given.empty(), "a projection lacks components");
    loss_.hold(kSamples, inUnits<T>(job, given, this->x.unit / unit_), kSteps);
  }

  std::unique_ptr<Solver> start(int64_t, const Random&) override {
    const Factor<T> weights(this->job, this->x.extent(kSamples), this->settings.rank);
    stepInto(this->algebra, region_, {}, weights, weights);
    return std::make_unique<Descent>(*this, weights);
  }

 private:
  static constexpr int kSteps = 25;  // in an iteration

  class Descent final : public Solver {
   public:
    Descent(PolytopeProjection& problem, const Factor<T>& weights)
        : problem_(problem),
          weights_(weights),
          block_(problem.loss_, kSamples, weights, problem.region_, {}) {}

    double step(double) override {
      block_.descend(kSteps);
      const double previous = std::exchange(objective_, problem_.loss_.valueAt(weights_));
      if (objective_ > previous) block_.forgetInertia();
      return objective_;
    }

    void expose(const State& state) override {
      block_.expose(state);
      state("objective", objective_);
    }

    Arguments finish() override {
      std::vector<int> order(weights_.rank());
      std::iota(order.begin(), order.end(), 0);
      const Scaling scaling{std::vector(order.size(), problem_.unit_), {}, 0};
      auto values = exportFactor<T>(problem_.job, kSamples, weights_, scaling, order);
      if (!values) values = exportFactor<double>(problem_.job, kSamples, weights_, scaling, order);
      if (!values) refuseUnexportable();
      Arguments result;
      result.set("weights", *values);
      result.set("objective", problem_.loss_.valueAt(weights_) * problem_.objectiveUnit());
      return result;
    }

   private:
    PolytopeProjection& problem_;
    Factor<T> weights_;
    TitanBlock<T> block_;
    double objective_ = std::numeric_limits<double>::max();
  };

  SquaredError<T> loss_;
  Region<T> region_;
  double unit_ = 1;  // of W
};

}  // namespace

std::unique_ptr<Problem> preparePolytopeProjection(Job& job, const Arguments& arguments) {
  return prepareVolume<PolytopeProjection>(job, arguments);
}

}  // namespace nonneg
