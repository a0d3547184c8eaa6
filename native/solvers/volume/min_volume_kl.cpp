#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "linalg/thin_factor.h"
#include "solvers/nmf/row_summariser.h"
#include "solvers/volume/algorithms.h"

namespace nonneg {
namespace {

// The majoriser of the objective in one entry h of H is least at h x, where x is the positive root
// of 2 lambda M x^2 + (U + mu) x = N, and mu is the multiplier of its component's sum.
struct EntryModel {
  double h;
  double pull;  // N
  double push;  // U
  double bend;  // 2 lambda M

  // The new entry, and minus its derivative in mu. Neither form of the root cancels.
  std::pair<double, double> solve(double mu) const {
    const double u = push + mu;
    const double s = std::sqrt(u * u + 4 * bend * pull);
    const double above = u > 0 ? 2 * pull : s - u;
    const double below = u > 0 ? s + u : 2 * bend;
    const double perRoot = below * s > 0 ? h * above / (below * s) : 0;
    return {perRoot * s, perRoot};
  }
};

template <class T>
class MinVolumeKl final : public Solver {
 public:
  MinVolumeKl(VolumeProblem<T>& problem, const Penalties<T>& penalties, const Factors<T>& start)
      : problem_(problem),
        job_(problem.job),
        penalties_(penalties),
        factors_(start),
        summariser_(problem.algebra, problem.x, problem.settings.rank, 1) {
    const T floor = problem.rules[kSamples].floor;
    for (const Side side : {kSamples, kFeatures}) {
      start[side].forEach(job_, [&](int64_t, int, T& entry) { entry = std::max(entry, floor); });
      numerator_[side] = start[side].zerosLike(job_);
      denominator_[side] = start[side].zerosLike(job_);
    }
    bend_ = start[kFeatures].zerosLike(job_);
    relief_ = start[kFeatures].zerosLike(job_);
  }

  // The pass that measures an iteration also gives the next one's gradient in W.
  double step(double) override {
    if (!std::exchange(hasGradient_, true)) split(kSamples);
    const Factor<T>& weights = factors_[kSamples];
    parallelFor(job_, weights.chunks(), [&](Range range, Worker& worker) {
      problem_.algebra.kernels.multiplyRows(problem_.rules[kSamples], 1, range,
                                            numerator_[kSamples], denominator_[kSamples], weights,
                                            weights, worker.kernel);
    });
    splitForComponents();
    boundVolume();
    const Factor<T>& components = factors_[kFeatures];
    parallelFor(job_, Chunks::even(components.rank(), 64 * components.rows()),
                [&](Range range, Worker& worker) {
                  auto* models = worker.caller.array<EntryModel>(components.rows());
                  for (int64_t c = range.begin; c < range.end; ++c)
                    updateComponent(static_cast<int>(c), models);
                });
    return split(kSamples) + problem_.penaltyOf(penalties_, factors_);
  }

  void expose(const State& state) override {
    for (const Side side : {kSamples, kFeatures}) state(nameOf(side), factors_[side]);
  }

  Arguments finish() override { return problem_.report(penalties_, factors_); }

 private:
  bool thin() const { return ThinFactor<T>::serves(problem_.x, problem_.settings.rank); }

  double split(Side side) {
    if (thin()) {
      return ThinFactor<T>(problem_.algebra, problem_.x, side, factors_[opposite(side)])
          .split(1, side == kSamples, factors_[side], numerator_[side], denominator_[side]);
    }
    problem_.term->hold(side, factors_[opposite(side)]);
    return problem_.term->split(factors_[side], numerator_[side], denominator_[side]);
  }

  // Without gaps this needs none of the logarithms that measuring the loss takes.
  void splitForComponents() {
    if (thin() || !problem_.x.unweighted()) return static_cast<void>(split(kFeatures));
    summariser_.hold(kFeatures, factors_[kSamples], nullptr);
    summariser_.summarise(factors_[kFeatures], numerator_[kFeatures]);
    const std::vector<double> sums = problem_.algebra.sums(factors_[kSamples]);
    denominator_[kFeatures].forEach(
        job_, [&](int64_t, int c, T& entry) { entry = static_cast<T>(sums[c]); });
  }

  // With Z = (H H' + delta I)^-1: bend = 2 lambda |Z| H, and relief = 4 lambda max(-Z, 0) H.
  void boundVolume() {
    const Factor<T>& components = factors_[kFeatures];
    Square sizes = penalties_.volume.curvature(problem_.algebra.gram(components));
    Square negatives = sizes;
    for (int c = 0; c < sizes.size(); ++c) {
      for (int d = 0; d < sizes.size(); ++d) {
        negatives(c, d) = 2 * std::max(-sizes(c, d), 0.0);
        sizes(c, d) = std::abs(sizes(c, d));
      }
    }
    problem_.algebra.rotate(components, sizes, bend_);
    problem_.algebra.rotate(components, negatives, relief_);
  }

  // The component's sum is convex and falling in mu, and at least 1 at `least`. So Newton's method
  // converges from any mu that is kept above that. It starts where the component would be at rest.
  void updateComponent(int c, EntryModel* models) {
    constexpr int kMostSteps = 100;
    constexpr double kAccuracy = sizeof(T) == 4 ? 1e-7 : 1e-14;
    const Factor<T>& components = factors_[kFeatures];
    const int64_t count = components.rows();
    double least = -std::numeric_limits<double>::infinity();
    double mu = 0;
    for (int64_t j = 0; j < count; ++j) {
      const EntryModel model{components(j, c), numerator_[kFeatures](j, c),
                             double{denominator_[kFeatures](j, c)} - relief_(j, c), bend_(j, c)};
      least = std::max(least, model.pull * model.h - model.bend / model.h - model.push);
      mu += model.h * (model.pull - model.bend - model.push);
      models[j] = model;
    }
    double sum = 0;
    for (int i = 0; i < kMostSteps; ++i) {
      mu = std::max(mu, least);
      sum = 0;
      double slope = 0;
      for (int64_t j = 0; j < count; ++j) {
        const auto [entry, fall] = models[j].solve(mu);
        components(j, c) = static_cast<T>(entry);
        sum += entry;
        slope += fall;
      }
      const double next = slope > 0 ? std::max(mu + (sum - 1) / slope, least) : mu;
      if (std::abs(sum - 1) <= kAccuracy || next == mu) break;
      mu = next;
    }
    // With no penalty, a component that no entry pulls on has nothing to change it.
    const double floor = problem_.rules[kFeatures].floor;
    for (int64_t j = 0; j < count; ++j) {
      components(j, c) =
          static_cast<T>(sum > 0 ? std::max(components(j, c) / sum, floor) : models[j].h);
    }
  }

  VolumeProblem<T>& problem_;
  Job& job_;
  const Penalties<T> penalties_;
  Factors<T> factors_;
  RowSummariser<T> summariser_;
  Factors<T> numerator_;
  Factors<T> denominator_;
  Factor<T> bend_;
  Factor<T> relief_;
  bool hasGradient_ = false;  // not saved, since it follows from the factors
};

}  // namespace

template <class T>
std::unique_ptr<Solver> makeMinVolumeKl(VolumeProblem<T>& problem, const Penalties<T>& penalties,
                                        const Factors<T>& start) {
  return std::make_unique<MinVolumeKl<T>>(problem, penalties, start);
}

template std::unique_ptr<Solver> makeMinVolumeKl(VolumeProblem<float>&, const Penalties<float>&,
                                                 const Factors<float>&);
template std::unique_ptr<Solver> makeMinVolumeKl(VolumeProblem<double>&, const Penalties<double>&,
                                                 const Factors<double>&);

}  // namespace nonneg
