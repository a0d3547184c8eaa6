#include "solvers/nmf/penalty.h"

#include <cmath>
#include <numeric>

namespace nonneg {
namespace {

bool penalised(const NmfSettings& settings, Side side) {
  const bool prior = side == kFeatures && settings.pseudoCount > 0;
  return settings.l1[side] > 0 || settings.l2[side] > 0 || prior;
}

}  // namespace

template <class T>
double penaltyOf(const ScaledLoss<T>& loss, Side side, const Factor<T>& factor) {
  if (!penalised(loss.settings, side)) return 0;
  const EntryRules<T>& rules = loss.rules[side];
  const double p = rules.pseudoCount;
  const auto parts = factor.sumBy(loss.job, [&](int64_t, int c, double w) {
    const double plain = w * (rules.l1[c] + rules.l2[c] * w / 2);
    return p > 0 ? plain - p * (1 + std::log(rules.l1[c] * std::max<double>(w, rules.floor) / p))
                 : plain;
  });
  return std::accumulate(parts.begin(), parts.end(), 0.0);
}

template <class T>
double penaltyOf(const NmfProblem<T>& problem, const Factors<T>& factors) {
  return penaltyOf(problem, kSamples, factors[kSamples]) +
         penaltyOf(problem, kFeatures, factors[kFeatures]) +
         (problem.history ? problem.history->penalty(factors[kFeatures]) : 0);
}

template <class T>
std::vector<double> leastPenaltyScales(const NmfProblem<T>& problem, const Factors<T>& factors) {
  const NmfSettings& settings = problem.settings;
  const bool bounded =
      penalised(settings, kFeatures) && (penalised(settings, kSamples) || settings.pseudoCount > 0);
  if (!bounded || problem.anyFixed()) return {};

  std::array<std::vector<double>, 2> linear;
  std::array<std::vector<double>, 2> squared;
  for (const Side side : {kSamples, kFeatures}) {
    linear[side] = problem.algebra.sums(factors[side]);
    squared[side] = factors[side].sumsOfSquares(problem.job);
    for (int c = 0; c < settings.rank; ++c) {
      linear[side][c] *= problem.rules[side].l1[c];
      squared[side][c] *= problem.rules[side].l2[c];
    }
  }
  const double counts =
      problem.rules[kFeatures].pseudoCount * static_cast<double>(factors[kFeatures].rows());
  std::vector<double> scales(settings.rank, 1);
  for (int c = 0; c < settings.rank; ++c) {
    const auto rising = [&](double d) {
      return linear[kSamples][c] * d + squared[kSamples][c] * d * d + counts;
    };
    const auto falling = [&](double d) {
      return linear[kFeatures][c] / d + squared[kFeatures][c] / (d * d);
    };
    if (!(rising(1) > 0 && falling(1) > 0)) continue;
    // The penalty is convex in log d, with slope rising - falling.
    double low = -8;
    double high = 8;
    for (int step = 0; step < 50; ++step) {
      const double middle = (low + high) / 2;
      (rising(std::exp(middle)) > falling(std::exp(middle)) ? high : low) = middle;
    }
    scales[c] = std::exp(low);
  }
  return scales;
}

template double penaltyOf(const ScaledLoss<float>&, Side, const Factor<float>&);
template double penaltyOf(const ScaledLoss<double>&, Side, const Factor<double>&);
template double penaltyOf(const NmfProblem<float>&, const Factors<float>&);
template double penaltyOf(const NmfProblem<double>&, const Factors<double>&);
template std::vector<double> leastPenaltyScales(const NmfProblem<float>&, const Factors<float>&);
template std::vector<double> leastPenaltyScales(const NmfProblem<double>&, const Factors<double>&);

}  // namespace nonneg
