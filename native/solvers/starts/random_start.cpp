#include <cmath>
#include <numeric>

#include "solvers/starts/starts.h"

namespace nonneg {

template <class T>
double meanPrediction(const Algebra<T>& algebra, const Factors<T>& factors) {
  const std::vector<double> w = algebra.sums(factors[kSamples]);
  const std::vector<double> h = algebra.sums(factors[kFeatures]);
  const auto entries =
      static_cast<double>(factors[kSamples].extent().total * factors[kFeatures].rows());
  return std::inner_product(w.begin(), w.end(), h.begin(), 0.0) / entries;
}

template <class T>
void matchMean(const Algebra<T>& algebra, const Factors<T>& factors, double mean) {
  const double current = meanPrediction(algebra, factors);
  if (!(current > 0)) return;
  const std::vector<double> scale(factors[kSamples].rank(), std::sqrt(mean / current));
  for (const Factor<T>& factor : factors) factor.scaleComponents(algebra.job, scale);
}

template <class T>
Factors<T> randomStart(const Algebra<T>& algebra, const Observations<T>& x, int rank,
                       const Random& random) {
  const double scale = 2 * std::sqrt(x.mean() / rank);
  Factors<T> factors;
  for (const Side side : {kSamples, kFeatures}) {
    const Random stream = random.fork(side);
    const int64_t first = x.extent(side).first;
    factors[side] = Factor<T>(algebra.job, x.extent(side), rank);
    factors[side].forEach(algebra.job, [&](int64_t i, int c, T& entry) {
      entry = static_cast<T>(scale * stream.uniform((first + i) * rank + c));
    });
  }
  return factors;
}

template double meanPrediction(const Algebra<float>&, const Factors<float>&);
template double meanPrediction(const Algebra<double>&, const Factors<double>&);
template void matchMean(const Algebra<float>&, const Factors<float>&, double);
template void matchMean(const Algebra<double>&, const Factors<double>&, double);
template Factors<float> randomStart(const Algebra<float>&, const Observations<float>&, int,
                                    const Random&);
template Factors<double> randomStart(const Algebra<double>&, const Observations<double>&, int,
                                     const Random&);

}  // namespace nonneg
