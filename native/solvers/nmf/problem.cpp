#include "solvers/nmf/problem.h"

#include <algorithm>
#include <cmath>
#include <limits>

#include "solvers/nmf/algorithms.h"
#include "solvers/nmf/nmf.h"
#include "solvers/nmf/report.h"

namespace nonneg {
namespace {

double powerOfTwoNear(double value) {
  return std::ldexp(1.0, static_cast<int>(std::lround(std::clamp(std::log2(value), -1e3, 1e3))));
}

}  // namespace

template <class T>
NmfProblem<T>::NmfProblem(Job& job, const Arguments& arguments, const NmfSettings& settings,
                          const Dataset& dataset)
    : job(job),
      settings(settings),
      algebra(job, Backend(arguments)),
      x(dataset.observe<T>(job)),
      given{GivenFactor(job, arguments, kSamples, x.size(kSamples), settings.rank),
            GivenFactor(job, arguments, kFeatures, x.size(kFeatures), settings.rank)},
      objectiveUnit_(std::pow(x.unit, settings.beta) * x.weightUnit) {
  if (settings.solver == "kl-joint" && !x.unweighted()) {
    throw Error("INVALID_OPTION",
                "This `solver` needs every entry observed and equally weighted. Use 'auto' with "
                "`missing` or `entryWeights`.");
  }
  if (isFixed(kSamples) && isFixed(kFeatures)) {
    throw Error(
        "INVALID_OPTION",
        "`fixedWeights` and `fixedComponents` leave nothing to fit. Use fromFactors to make "
        "a model of them.");
  }
  chooseUnits();
  makeRules(kSamples);
  makeRules(kFeatures);
  term = settings.beta == 2 && x.unweighted()
             ? makeGramTerm(algebra, x)
             : makeEntryTerm(algebra, x, settings.rank, settings.beta, settings.offset / x.unit);
}

template <class T>
double NmfProblem<T>::resolution() const {
  const double size =
      settings.beta >= 2 ? x.totalSquares : (settings.beta > 0 ? x.total : x.totalWeight);
  return std::min<double>(std::numeric_limits<T>::epsilon(), 1e-10) * size;
}

template <class T>
void NmfProblem<T>::chooseUnits() {
  const bool sumsToOne = settings.pseudoCount > 0 || settings.solver == "kl-joint";
  for (int c = 0; c < settings.rank; ++c) {
    const double w = given[kSamples].typical[c];
    const double h = given[kFeatures].typical[c];
    double unit = std::sqrt(x.unit);
    if (sumsToOne) {
      unit = 1 / static_cast<double>(x.size(kFeatures));
    } else if (w > 0 && h > 0) {
      unit *= std::sqrt(h) / std::sqrt(w);
    } else if (w > 0 || h > 0) {
      unit = h > 0 ? h : x.unit / w;
    }
    units[kFeatures].push_back(powerOfTwoNear(unit));
    units[kSamples].push_back(x.unit / units[kFeatures][c]);
  }
}

template <class T>
void NmfProblem<T>::makeRules(Side side) {
  // A penalty this heavy already leaves nothing of the factor.
  constexpr double kHeaviest = sizeof(T) == 4 ? 1e18 : 1e100;
  const auto internal = [&](double strength, double unit) {
    return static_cast<T>(strength > 0 ? std::min(strength * unit / objectiveUnit_, kHeaviest) : 0);
  };
  // The prior's rate makes each topic sum to one at the optimum.
  const double pseudoCount = side == kFeatures ? settings.pseudoCount : 0;
  const double l1 = settings.l1[side] + pseudoCount * static_cast<double>(x.size(side));
  EntryRules<T>& result = rules[side];
  for (const double unit : units[side]) {
    result.l1.push_back(internal(l1, unit));
    result.l2.push_back(internal(settings.l2[side], unit * unit));
  }
  result.pseudoCount = internal(pseudoCount, 1);
  // Below beta = 1 the smallest values weigh as much as the largest, and float64 can follow them.
  const double floor = sizeof(T) == 8 && settings.beta < 1 ? 1e-40 : 1e-15;
  result.floor = static_cast<T>(settings.needsPositive() ? floor : 0);

  const Factor<double>& fixed = given[side].fixed;
  if (fixed.empty() || isFixed(side)) return;
  result.free = Factor<T>(job, x.size(side), settings.rank);
  result.free.forEach(job, [&](int64_t i, int c, T& entry) { entry = std::isnan(fixed(i, c)); });
}

template <class T>
Factors<T> NmfProblem<T>::freshFactors(int64_t attempt, const Random& random) {
  if (attempt == 0 && settings.init == "nndsvd") {
    return nndsvdStart(algebra, x, settings.rank, settings.needsPositive(), random);
  }
  // An SVD takes gaps for zeros, knows nothing of fixed entries, and runs out of directions.
  constexpr int64_t kLargestSpectralRank = 512;
  const auto entries = static_cast<double>(x.size(kSamples) * x.size(kFeatures));
  const bool evenlyObserved = x.unlistedAreZeros || x.any().weights == nullptr;
  const bool suitsSvd =
      evenlyObserved && x.totalWeight >= 0.75 * entries && x.total > 0 && !anyFixed() &&
      settings.rank <= std::min({x.size(kSamples), x.size(kFeatures), kLargestSpectralRank});
  if (settings.init == "auto" && suitsSvd) {
    const SpectralOptions options{settings.beta<2, settings.needsPositive(), attempt> 0};
    return spectralStart(algebra, x, settings.rank, options, random);
  }
  return randomStart(algebra, x, settings.rank, random);
}

// Equal shares of the mean for all components. A row's start then does not depend on its position.
template <class T>
void NmfProblem<T>::fillToMatch(Side side, const Factors<T>& factors) const {
  const Factor<T>& other = factors[opposite(side)];
  const std::vector<double> sums = algebra.sums(other);
  const double share = x.mean() * static_cast<double>(other.rows()) / settings.rank;
  const double least = 1e-12 * static_cast<double>(other.rows());
  factors[side].forEach(job, [&](int64_t, int c, T& entry) {
    entry = static_cast<T>(sums[c] > least ? share / sums[c] : 0);
  });
}

template <class T>
Factors<T> NmfProblem<T>::startingFactors(int64_t attempt, const Random& random) {
  const auto known = [&](Side side) { return attempt == 0 ? given[side].whole() : isFixed(side); };
  const auto insertGiven = [&](Side side, const Factor<T>& factor) {
    const GivenFactor& source = given[side];
    if (!known(side) && source.fixed.empty()) return;
    factor.forEach(job, [&](int64_t i, int c, T& entry) {
      const double value = known(side) ? source.at(i, c) : source.fixed(i, c);
      if (!std::isnan(value)) entry = static_cast<T>(value / units[side][c]);
    });
  };

  Factors<T> factors;
  if (known(kSamples) || known(kFeatures)) {
    const Side first = known(kFeatures) ? kFeatures : kSamples;
    for (const Side side : {kSamples, kFeatures}) {
      factors[side] = Factor<T>(job, x.size(side), settings.rank);
    }
    insertGiven(first, factors[first]);
    fillToMatch(opposite(first), factors);
    insertGiven(opposite(first), factors[opposite(first)]);
    // A start made for data in quite other units would overflow, or sink beneath the floor.
    const double mismatch = std::abs(std::log10(meanPrediction(algebra, factors) / x.mean()));
    if (!anyFixed() && mismatch > 6) matchMean(algebra, factors, x.mean());
  } else {
    factors = freshFactors(attempt, random);
    for (const Side side : {kSamples, kFeatures}) insertGiven(side, factors[side]);
  }

  for (const Side side : {kSamples, kFeatures}) {
    const EntryRules<T>& rule = rules[side];
    if (isFixed(side) || rule.floor == 0) continue;
    factors[side].forEach(job, [&](int64_t i, int c, T& entry) {
      if (entry < rule.floor && (rule.free.empty() || rule.free(i, c) > 0)) entry = rule.floor;
    });
  }
  return factors;
}

template <class T>
std::unique_ptr<Solver> NmfProblem<T>::start(int64_t attempt, const Random& random) {
  const Factors<T> factors = startingFactors(attempt, random);
  if (settings.solver == "titan") return makeTitan(*this, factors);
  // With one factor fixed, a joint update is the plain multiplicative one.
  if (settings.joint() && !isFixed(kSamples) && !isFixed(kFeatures))
    return makeJoint(*this, factors);
  // Poisson EM and CD are defined with W first. Otherwise W comes last, so that the weights
  // returned were solved against the components returned, unless H is all the caller gave.
  const bool poisson = settings.beta == 1 && (settings.solver == "em" || settings.solver == "cd");
  const bool onlyComponents = given[kFeatures].whole() && !given[kSamples].whole();
  return makeAlternating(*this, factors, poisson || onlyComponents ? kSamples : kFeatures);
}

template <class T>
Arguments NmfProblem<T>::report(const Factors<T>& factors) {
  Report<T> report(*this, factors);
  report.balance();
  return report.finish();
}

template class NmfProblem<float>;
template class NmfProblem<double>;

std::unique_ptr<Problem> prepareNmf(Job& job, const Arguments& arguments) {
  return prepare<NmfProblem>(job, arguments);
}

}  // namespace nonneg
