#include <algorithm>
#include <cmath>

#include "solvers/volume/algorithms.h"

namespace nonneg {
namespace {

template <class T>
class VolumeTitan final : public Solver {
 public:
  VolumeTitan(VolumeProblem<T>& problem, const TitanPlan<T>& plan, const Factors<T>& start)
      : problem_(problem),
        plan_(plan),
        factors_(start),
        weights_(problem.loss, kSamples, start[kSamples], plan.regions[kSamples], plan.rule),
        components_(problem.loss, kFeatures, start[kFeatures], plan.regions[kFeatures], plan.rule) {
  }

  double step(double) override {
    const Penalties<T> penalties = tuned();
    const EntryRules<T> rules = penalties.weightRules(problem_.settings.rank);
    Curvature volume;
    if (penalties.volume.weight > 0)
      volume = [&](const Square& gram) { return penalties.volume.curvature(gram); };
    components_.takeTurn(factors_[kSamples], plan_.steps, nullptr, volume);
    weights_.takeTurn(factors_[kFeatures], plan_.steps, &rules);

    const double loss = problem_.loss.valueAt(factors_[kSamples]);
    const double penalty = problem_.penaltyOf(plan_.penalties, factors_);
    constexpr double kStalled = 1e-3;
    const double change = std::abs(objective_ - (loss + strength_ * penalty));
    if (plan_.tunedFrom > 0 && change < kStalled * problem_.x.totalSquares)
      strength_ = std::sqrt(std::max(2 * loss, problem_.leastResidual()) / plan_.tunedFrom);
    return objective_ = loss + strength_ * penalty;
  }

  void expose(const State& state) override {
    weights_.expose(state);
    components_.expose(state);
    state("strength", strength_);
    state("objective", objective_);
  }

  Arguments finish() override { return problem_.report(tuned(), factors_); }

 private:
  Penalties<T> tuned() const {
    Penalties<T> penalties = plan_.penalties;
    for (double* weight : {&penalties.volume.weight, &penalties.l1, &penalties.l2})
      *weight *= strength_;
    return penalties;
  }

  VolumeProblem<T>& problem_;
  const TitanPlan<T> plan_;
  Factors<T> factors_;
  TitanBlock<T> weights_;
  TitanBlock<T> components_;
  double strength_ = 1;  // of the penalties, against the plan's
  double objective_ = std::numeric_limits<double>::max();
};

}  // namespace

template <class T>
std::unique_ptr<Solver> makeVolumeTitan(VolumeProblem<T>& problem, const TitanPlan<T>& plan,
                                        const Factors<T>& start) {
  return std::make_unique<VolumeTitan<T>>(problem, plan, start);
}

template std::unique_ptr<Solver> makeVolumeTitan(VolumeProblem<float>&, const TitanPlan<float>&,
                                                 const Factors<float>&);
template std::unique_ptr<Solver> makeVolumeTitan(VolumeProblem<double>&, const TitanPlan<double>&,
                                                 const Factors<double>&);

}  // namespace nonneg
