#include <cmath>

#include "linalg/svd.h"
#include "solvers/starts/starts.h"

namespace nonneg {

template <class T>
Factors<T> nndsvdStart(const Algebra<T>& algebra, Observations<T>& x, int rank, bool fillZeros,
                       const Random& random) {
  constexpr int kPowerSteps = 1;
  constexpr double kFillShare = 0.1;
  Job& job = algebra.job;
  const LinearMap<T> map{{x.size(kSamples), x.size(kFeatures)},
                         [&](Side side, const Factor<T>& other, const Factor<T>& result) {
                           algebra.product(x, side, other, result);
                         }};
  const Svd<T> svd = randomisedSvd(algebra, map, rank, kPowerSteps, random.fork(2));

  // u v' is non-negative where the signs agree. Each component keeps the larger of its two parts.
  std::array<std::vector<double>, 2> positive;
  std::array<std::vector<double>, 2> negative;
  for (const Side side : {kSamples, kFeatures}) {
    const Factor<T>& vectors = svd.vectors[side];
    positive[side] =
        vectors.sumBy(job, [](int64_t, int, double v) { return v * std::max(v, 0.0); });
    negative[side] =
        vectors.sumBy(job, [](int64_t, int, double v) { return v * std::min(v, 0.0); });
  }
  const double typical = std::sqrt(x.mean() / rank);
  for (const Side side : {kSamples, kFeatures}) {
    std::vector<double> scale(rank);
    std::vector<double> fill(rank, fillZeros ? 2 * kFillShare * typical : 0);
    for (int c = 0; c < rank; ++c) {
      const double up = positive[kSamples][c] * positive[kFeatures][c];
      const double down = negative[kSamples][c] * negative[kFeatures][c];
      const double size = svd.values[c] * std::sqrt(std::max(up, down));
      if (size > 0) {
        scale[c] =
            up >= down ? std::sqrt(size / positive[side][c]) : -std::sqrt(size / negative[side][c]);
      } else {
        fill[c] = 2 * kFillShare * typical;
      }
    }
    const Random stream = random.fork(side);
    svd.vectors[side].forEach(job, [&](int64_t i, int c, T& entry) {
      const double kept = std::max(entry * scale[c], 0.0);
      entry = static_cast<T>(fill[c] > 0 ? kept + fill[c] * stream.uniform(i * rank + c) : kept);
    });
  }
  matchMean(algebra, svd.vectors, x.mean());
  return svd.vectors;
}

template Factors<float> nndsvdStart(const Algebra<float>&, Observations<float>&, int, bool,
                                    const Random&);
template Factors<double> nndsvdStart(const Algebra<double>&, Observations<double>&, int, bool,
                                     const Random&);

}  // namespace nonneg
