#pragma once

#include <array>
#include <functional>
#include <vector>

#include "linalg/algebra.h"
#include "runtime/random.h"

namespace nonneg {

// Extra triplets to ask for, so that the wanted ones are good.
inline constexpr int kOversampling = 4;

// A matrix known by its products: apply(side, other, result) multiplies its rows (kSamples) or
// its columns (kFeatures) by `other`.
template <class T>
struct LinearMap {
  std::array<Extent, 2> extents;
  std::function<void(Side, const Factor<T>&, const Factor<T>&)> apply;
};

template <class T>
LinearMap<T> mapOf(const Algebra<T>& algebra, Observations<T>& x) {
  return {{x.extent(kSamples), x.extent(kFeatures)},
          [&](Side side, const Factor<T>& other, const Factor<T>& result) {
            algebra.product(x, side, other, result);
          }};
}

template <class T>
struct Svd {
  std::array<Factor<T>, 2> vectors;  // by Side, one singular vector per component
  std::vector<double> values;        // falling; 0, with zero vectors, beyond the matrix's rank
};

// The leading singular triplets by randomised subspace iteration (Halko, Martinsson and Tropp
// 2011), in 2 (1 + powerSteps) products. Returns at least `rank`; the last few are rough.
template <class T>
Svd<T> randomisedSvd(const Algebra<T>& algebra, const LinearMap<T>& map, int rank, int powerSteps,
                     const Random& random);

}  // namespace nonneg
