#include <algorithm>
#include <cmath>
#include <optional>

#include "solvers/starts/equaliser.h"
#include "solvers/starts/low_rank_fit.h"
#include "solvers/starts/starts.h"

namespace nonneg {
namespace {

constexpr int kPowerSteps = 2;
constexpr double kLeastRichness = 5;

}  // namespace

template <class T>
void blendWithMargins(const Algebra<T>& algebra, const Factor<T>& factor,
                      const std::vector<double>& shares, double typical) {
  constexpr T kBlend = 0.1F;
  std::vector<T> sums;
  for (const double sum : algebra.sums(factor)) {
    sums.push_back(
        static_cast<T>(sum > 0 ? sum : typical * static_cast<double>(factor.extent().total)));
  }
  factor.forEach(algebra.job, [&](int64_t i, int c, T& entry) {
    entry += kBlend * (sums[c] * static_cast<T>(shares[i]) - entry);
  });
}

template <class T>
Factors<T> spectralStart(const Algebra<T>& algebra, Observations<T>& x, int rank,
                         const SpectralOptions& options, const Random& random) {
  // About how many times cheaper an iteration is on the low-rank copy. An iteration of any other
  // loss costs several of squared error, so there the copy always pays.
  const double richness =
      x.listed / (static_cast<double>(x.size(kSamples) + x.size(kFeatures)) * rank);
  if (!options.equalise && richness < kLeastRichness) {
    return options.varied ? randomStart(algebra, x, rank, random)
                          : nndsvdStart(algebra, x, rank, options.positive, random);
  }
  // Dense data tends to be close to its low-rank copy, which then deserves a thorough fit.
  const int iterations = static_cast<int>(
      std::clamp(richness * (x.listedDensely && !options.equalise ? 50 : 8), 20.0, 1000.0));

  Shares shares;
  if (options.positive)
    shares = {sharesOfTotal(algebra, x, kSamples), sharesOfTotal(algebra, x, kFeatures)};
  std::optional<Equaliser<T>> equaliser;
  if (options.equalise) equaliser.emplace(algebra, x, shares);
  const Svd<T> svd = randomisedSvd(algebra, equaliser ? equaliser->map() : mapOf(algebra, x),
                                   rank + kOversampling, kPowerSteps, random.fork(2));

  const double typical = std::sqrt(x.mean() / rank);
  Factors<T> factors = options.varied
                           ? randomStart(algebra, x, rank, random)
                           : nonNegativeParts(algebra, svd, rank, 0, typical / 5, random);
  matchMean(algebra, factors, x.mean());
  factors = fitLowRank(algebra, svd, equaliser ? equaliser->totalSquares() : x.totalSquares,
                       factors, iterations);
  if (!options.positive) return factors;
  for (const Side side : {kSamples, kFeatures}) {
    if (equaliser) equaliser->undo(side, factors[side]);
    blendWithMargins(algebra, factors[side], shares[side], typical);
  }
  matchMean(algebra, factors, x.mean());
  return factors;
}

template void blendWithMargins(const Algebra<float>&, const Factor<float>&,
                               const std::vector<double>&, double);
template void blendWithMargins(const Algebra<double>&, const Factor<double>&,
                               const std::vector<double>&, double);
template Factors<float> spectralStart(const Algebra<float>&, Observations<float>&, int,
                                      const SpectralOptions&, const Random&);
template Factors<double> spectralStart(const Algebra<double>&, Observations<double>&, int,
                                       const SpectralOptions&, const Random&);

}  // namespace nonneg
