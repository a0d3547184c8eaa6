#include "solvers/nmf/scaled_loss.h"

#include <algorithm>
#include <cmath>
#include <limits>

namespace nonneg {

double powerOfTwoNear(double value) {
  return std::ldexp(1.0, static_cast<int>(std::lround(std::clamp(std::log2(value), -1e3, 1e3))));
}

template <class T>
ScaledLoss<T>::ScaledLoss(Job& job, const Arguments& arguments, const NmfSettings& settings,
                          const Dataset& dataset)
    : job(job),
      settings(settings),
      algebra(job, Backend(arguments)),
      x(dataset.observe<T>(job)),
      term(settings.beta == 2 && x.unweighted()
               ? makeGramTerm(algebra, x)
               : makeEntryTerm(algebra, x, settings.rank, settings.beta, settings.offset / x.unit)),
      objectiveUnit_(std::pow(x.unit, settings.beta) * x.weightUnit) {
  // Below beta = 1 the smallest values weigh as much as the largest, and float64 can follow them.
  const double floor = sizeof(T) == 8 && settings.beta < 1 ? 1e-40 : 1e-15;
  for (EntryRules<T>& rule : rules)
    rule.floor = static_cast<T>(settings.needsPositive() ? floor : 0);
}

template <class T>
double ScaledLoss<T>::resolution() const {
  const double size =
      settings.beta >= 2 ? x.totalSquares : (settings.beta > 0 ? x.total : x.totalWeight);
  return std::min<double>(std::numeric_limits<T>::epsilon(), 1e-10) * size;
}

template <class T>
void ScaledLoss<T>::addComponent(double typical) {
  // A penalty this heavy already leaves nothing of the factor.
  constexpr double kHeaviest = sizeof(T) == 4 ? 1e18 : 1e100;
  const auto internal = [&](double strength, double unit) {
    return static_cast<T>(strength > 0 ? std::min(strength * unit / objectiveUnit_, kHeaviest) : 0);
  };
  units[kFeatures].push_back(powerOfTwoNear(typical));
  units[kSamples].push_back(x.unit / units[kFeatures].back());
  for (const Side side : {kSamples, kFeatures}) {
    // The prior's rate makes each topic sum to one at the optimum.
    const double pseudoCount = side == kFeatures ? settings.pseudoCount : 0;
    const double l1 = settings.l1[side] + pseudoCount * static_cast<double>(x.size(side));
    const double unit = units[side].back();
    rules[side].l1.push_back(internal(l1, unit));
    rules[side].l2.push_back(internal(settings.l2[side], unit * unit));
    rules[side].pseudoCount = internal(pseudoCount, 1);
  }
}

template <class T>
void ScaledLoss<T>::fillToMatch(Side side, const Factor<T>& factor,
                                const std::vector<double>& sums) const {
  const auto across = static_cast<double>(x.size(opposite(side)));
  const double share = x.mean() * across / settings.rank;
  factor.forEach(job, [&](int64_t, int c, T& entry) {
    entry = static_cast<T>(sums[c] > 1e-12 * across ? share / sums[c] : 0);
  });
}

template class ScaledLoss<float>;
template class ScaledLoss<double>;

}  // namespace nonneg
