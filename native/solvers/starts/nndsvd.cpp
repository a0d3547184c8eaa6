#include <cmath>

#include "linalg/svd.h"
#include "solvers/starts/starts.h"

namespace nonneg {

// u v' is non-negative where the signs agree. Each component keeps the larger of its two parts.
template <class T>
Factors<T> nonNegativeParts(const Algebra<T>& algebra, const Svd<T>& svd, int rank, double fill,
                            double spare, const Random& random) {
  Job& job = algebra.job;
  Factors<T> factors;
  std::array<std::vector<double>, 2> positive;
  std::array<std::vector<double>, 2> negative;
  for (const Side side : {kSamples, kFeatures}) {
    const Factor<T>& vectors = svd.vectors[side];
    factors[side] = Factor<T>(job, vectors.extent(), rank);
    factors[side].forEach(
        job, [&](int64_t i, int c, T& entry) { entry = std::max<T>(vectors(i, c), 0); });
    positive[side] = factors[side].sumsOfSquares(job);
    for (int c = 0; c < rank; ++c) negative[side].push_back(std::max(1 - positive[side][c], 0.0));
  }
  for (const Side side : {kSamples, kFeatures}) {
    std::vector<T> scale(rank);
    std::vector<double> noise(rank, fill);
    for (int c = 0; c < rank; ++c) {
      const double up = positive[kSamples][c] * positive[kFeatures][c];
      const double down = negative[kSamples][c] * negative[kFeatures][c];
      const double size = svd.values[c] * std::sqrt(std::max(up, down));
      if (size > 0) {
        scale[c] = static_cast<T>(up >= down ? std::sqrt(size / positive[side][c])
                                             : -std::sqrt(size / negative[side][c]));
      } else {
        noise[c] = spare;
      }
    }
    const Random stream = random.fork(side);
    const int64_t first = factors[side].extent().first;
    factors[side].forEach(job, [&](int64_t i, int c, T& entry) {
      entry = std::max<T>(svd.vectors[side](i, c) * scale[c], 0);
      if (noise[c] > 0) entry += static_cast<T>(noise[c] * stream.uniform((first + i) * rank + c));
    });
  }
  return factors;
}

template <class T>
Factors<T> nndsvdStart(const Algebra<T>& algebra, Observations<T>& x, int rank, bool fillZeros,
                       const Random& random) {
  constexpr int kPowerSteps = 1;
  const Svd<T> svd =
      randomisedSvd(algebra, mapOf(algebra, x), rank + kOversampling, kPowerSteps, random.fork(2));
  const double small = 0.2 * std::sqrt(x.mean() / rank);
  Factors<T> factors = nonNegativeParts(algebra, svd, rank, fillZeros ? small : 0, small, random);
  matchMean(algebra, factors, x.mean());
  return factors;
}

template Factors<float> nonNegativeParts(const Algebra<float>&, const Svd<float>&, int, double,
                                         double, const Random&);
template Factors<double> nonNegativeParts(const Algebra<double>&, const Svd<double>&, int, double,
                                          double, const Random&);
template Factors<float> nndsvdStart(const Algebra<float>&, Observations<float>&, int, bool,
                                    const Random&);
template Factors<double> nndsvdStart(const Algebra<double>&, Observations<double>&, int, bool,
                                     const Random&);

}  // namespace nonneg
