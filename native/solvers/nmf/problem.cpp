#include "solvers/nmf/problem.h"

#include <algorithm>
#include <cmath>

#include "solvers/nmf/algorithms.h"
#include "solvers/nmf/nmf.h"
#include "solvers/nmf/report.h"

namespace nonneg {

template <class T>
NmfProblem<T>::NmfProblem(Job& job, const Arguments& arguments, const NmfSettings& settings,
                          const Dataset& dataset)
    : ScaledLoss<T>(job, arguments, settings, dataset),
      given{GivenFactor(job, arguments, kSamples, x.extent(kSamples), settings.rank),
            GivenFactor(job, arguments, kFeatures, x.extent(kFeatures), settings.rank)} {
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
  markFree(kSamples);
  markFree(kFeatures);
  if (!arguments.has("pastWeights.values")) return;
  history = std::make_unique<History<T>>(*this, arguments, given[kFeatures].start);
  term = history->join(std::move(term));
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
    this->addComponent(unit);
  }
}

template <class T>
void NmfProblem<T>::markFree(Side side) {
  const Factor<double>& fixed = given[side].fixed;
  if (fixed.empty() || isFixed(side)) return;
  rules[side].free = Factor<T>(job, x.extent(side), settings.rank);
  rules[side].free.forEach(job,
                           [&](int64_t i, int c, T& entry) { entry = std::isnan(fixed(i, c)); });
}

template <class T>
Factors<T> NmfProblem<T>::freshFactors(int64_t attempt, const Random& random) {
  if (attempt == 0 && settings.init == "nndsvd") {
    return nndsvdStart(algebra, x, settings.rank, settings.needsPositive(), random);
  }
  if (attempt == 0 && settings.init == "spa") {
    return spaStart(algebra, x, settings.rank, settings.needsPositive(), random);
  }
  // An SVD takes gaps for zeros, knows nothing of fixed entries, and runs out of directions.
  constexpr int64_t kLargestSpectralRank = 512;
  const bool evenlyObserved = x.unlistedAreZeros || !x.hasWeights();
  const bool suitsSvd =
      evenlyObserved && x.totalWeight >= 0.75 * x.entries() && x.total > 0 && !anyFixed() &&
      settings.rank <= std::min({x.size(kSamples), x.size(kFeatures), kLargestSpectralRank});
  if (settings.init == "auto" && suitsSvd) {
    const SpectralOptions options{.equalise = settings.beta < 2,
                                  .positive = settings.needsPositive(),
                                  .varied = attempt != 0};
    return spectralStart(algebra, x, settings.rank, options, random);
  }
  return randomStart(algebra, x, settings.rank, random);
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
      factors[side] = Factor<T>(job, x.extent(side), settings.rank);
    }
    insertGiven(first, factors[first]);
    this->fillToMatch(opposite(first), factors[opposite(first)], algebra.sums(factors[first]));
    insertGiven(opposite(first), factors[opposite(first)]);
    // A start made for data in quite other units would overflow, or sink beneath the floor.
    const double mismatch = std::abs(std::log10(meanPrediction(algebra, factors) / x.mean()));
    if (!anyFixed() && !history && mismatch > 6) matchMean(algebra, factors, x.mean());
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
  if (history) {
    // Weights that knew nothing of the batch would mislead the first step of the components.
    RowStep step = settings.rowStep(kSamples);
    step.repeats = 4;
    step.guarded = true;
    term->hold(kSamples, factors[kFeatures]);
    term->improve(step, rules[kSamples], factors[kSamples], factors[kSamples]);
    return makeAlternating(*this, factors, kFeatures);
  }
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
