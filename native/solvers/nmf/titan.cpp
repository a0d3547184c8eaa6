#include "solvers/nmf/algorithms.h"
#include "solvers/nmf/penalty.h"
#include "solvers/nmf/titan_block.h"

namespace nonneg {
namespace {

template <class T>
class Titan final : public Solver {
 public:
  Titan(NmfProblem<T>& problem, const Factors<T>& start)
      : problem_(problem), factors_(start), loss_(problem.algebra, problem.x, *problem.term) {
    const TitanRule rule{problem.settings.extrapolate ? Inertia::kCapped : Inertia::kNone};
    for (const Side side : {kSamples, kFeatures}) {
      if (problem.isFixed(side)) continue;
      blocks_[side] =
          std::make_unique<TitanBlock<T>>(loss_, side, start[side], Region<T>::orthant(), rule);
    }
  }

  double step(double) override {
    const NmfSettings& settings = problem_.settings;
    // Without weights, further steps do not touch X, so they are nearly free.
    const int usual = problem_.x.unweighted() ? 10 : 2;
    const int steps = settings.innerIterations > 0 ? settings.innerIterations : usual;
    Side last = kFeatures;
    for (const Side side : {kFeatures, kSamples}) {
      if (!blocks_[side]) continue;
      // As if for one step, since the memory that `nmf` estimates has no room for rows' Hessians.
      loss_.hold(side, factors_[opposite(side)], 1);
      blocks_[side]->descend(steps * settings.repeats, &problem_.rules[side]);
      last = side;
    }
    return loss_.valueAt(factors_[last]) + penaltyOf(problem_, factors_);
  }

  void expose(const State& state) override {
    for (const auto& block : blocks_) {
      if (block) block->expose(state);
    }
  }

  Arguments finish() override { return problem_.report(factors_); }

 private:
  NmfProblem<T>& problem_;
  Factors<T> factors_;
  SquaredError<T> loss_;
  std::array<std::unique_ptr<TitanBlock<T>>, 2> blocks_;  // null for a fixed factor
};

}  // namespace

template <class T>
std::unique_ptr<Solver> makeTitan(NmfProblem<T>& problem, const Factors<T>& start) {
  return std::make_unique<Titan<T>>(problem, start);
}

template std::unique_ptr<Solver> makeTitan(NmfProblem<float>&, const Factors<float>&);
template std::unique_ptr<Solver> makeTitan(NmfProblem<double>&, const Factors<double>&);

}  // namespace nonneg
