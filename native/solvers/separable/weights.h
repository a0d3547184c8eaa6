#pragma once

#include <limits>

#include "linalg/algebra.h"
#include "solvers/starts/spa.h"

namespace nonneg {

struct Weights {
  Buffer<double> values;  // samples x rank, without padding
  double loss;            // half the squared error
  double kktResidual;
};

// Each point's best non-negative mixture of the components, or with `sumToOne` convex mixture.
// Once the loss is sure to exceed `useless` it gives up, and returns an infinite one.
template <class T>
Weights fitWeights(const Algebra<double>& algebra, const Points<T>& points,
                   const Factor<double>& components, bool sumToOne,
                   double useless = std::numeric_limits<double>::infinity());

// The anchors as the transpose of H.
template <class T>
Factor<double> componentsAt(const Points<T>& points, const Anchors& anchors);

}  // namespace nonneg
