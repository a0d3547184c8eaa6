#include <algorithm>
#include <cmath>

#include "solvers/nmf/algorithms.h"
#include "solvers/nmf/penalty.h"

namespace nonneg {
namespace {

template <class T>
class Titan final : public Solver {
 public:
  Titan(NmfProblem<T>& problem, const Factors<T>& start)
      : problem_(problem), job_(problem.job), factors_(start) {
    for (const Side side : {kSamples, kFeatures}) {
      if (problem.isFixed(side)) continue;
      Block& block = blocks_[side];
      block.previous = start[side].clone(job_);
      for (Factor<T>* factor : {&block.point, &block.numerator, &block.denominator}) {
        *factor = start[side].zerosLike(job_);
      }
    }
    if (problem.x.hasWeights() && !problem.x.unlistedAreZeros && problem.x.listed > 0) {
      const Rows<T>& rows = problem.x.any();
      heaviest_ = *std::max_element(rows.weights, rows.weights + rows.stored());
    }
  }

  double step(double) override {
    Side last = kFeatures;
    for (const Side side : {kFeatures, kSamples}) {
      if (problem_.isFixed(side)) continue;
      takeTurn(side);
      last = side;
    }
    const Block& block = blocks_[last];
    return problem_.term->split(factors_[last], block.numerator, block.denominator) +
           penaltyOf(problem_, factors_);
  }

  void expose(const State& state) override {
    for (const Side side : {kSamples, kFeatures}) {
      if (problem_.isFixed(side)) continue;
      const State own = state.within(nameOf(side));
      own("values", factors_[side]);
      own("previous", blocks_[side].previous);
      own("alpha", blocks_[side].alpha);
      own("lipschitz", blocks_[side].lipschitz);
    }
  }

  Arguments finish() override { return problem_.report(factors_); }

 private:
  // A block's inertia lives for the whole run: it is not reset while the other takes its turn.
  struct Block {
    double alpha = 1;
    double lipschitz = 0;
    Factor<T> previous;
    Factor<T> point;
    Factor<T> numerator;
    Factor<T> denominator;
  };

  void takeTurn(Side side) {
    const Factor<T>& other = factors_[opposite(side)];
    const Algebra<T>& algebra = problem_.algebra;
    problem_.term->hold(side, other);
    const double lipschitz =
        heaviest_ * symmetricEigen(algebra.backend, algebra.gram(other)).values[0];
    if (!(lipschitz > 1e-30)) return;
    const NmfSettings& settings = problem_.settings;
    // Without weights, further steps do not touch X, so they are nearly free.
    const int usual = problem_.x.unweighted() ? 10 : 2;
    const int steps = settings.innerIterations > 0 ? settings.innerIterations : usual;
    for (int i = 0; i < steps * settings.repeats; ++i) descend(side, lipschitz);
  }

  void descend(Side side, double lipschitz) {
    Block& block = blocks_[side];
    const Factor<T>& factor = factors_[side];
    const double alpha = (1 + std::sqrt(1 + 4 * block.alpha * block.alpha)) / 2;
    const double most = 0.9999 * std::sqrt(block.lipschitz / lipschitz);
    const auto inertia = static_cast<T>(
        problem_.settings.extrapolate ? std::min((block.alpha - 1) / alpha, most) : 0);
    block.alpha = alpha;
    block.lipschitz = lipschitz;

    block.point.forEach(job_, [&](int64_t i, int c, T& entry) {
      entry = factor(i, c) + inertia * (factor(i, c) - block.previous(i, c));
      block.previous(i, c) = factor(i, c);
    });
    problem_.term->split(block.point, block.numerator, block.denominator);
    // The penalties enter through their proximal map, so they do not shorten the step.
    const EntryRules<T>& rules = problem_.rules[side];
    const auto size = static_cast<T>(lipschitz);
    factor.forEach(job_, [&](int64_t i, int c, T& entry) {
      if (!rules.free.empty() && rules.free(i, c) == 0) return;
      const T slope = block.denominator(i, c) - block.numerator(i, c) + rules.l1[c];
      entry = std::max((size * block.point(i, c) - slope) / (size + rules.l2[c]), T{0});
    });
  }

  NmfProblem<T>& problem_;
  Job& job_;
  Factors<T> factors_;
  std::array<Block, 2> blocks_;
  double heaviest_ = 1;  // the largest entry weight
};

}  // namespace

template <class T>
std::unique_ptr<Solver> makeTitan(NmfProblem<T>& problem, const Factors<T>& start) {
  return std::make_unique<Titan<T>>(problem, start);
}

template std::unique_ptr<Solver> makeTitan(NmfProblem<float>&, const Factors<float>&);
template std::unique_ptr<Solver> makeTitan(NmfProblem<double>&, const Factors<double>&);

}  // namespace nonneg
