#pragma once

#include "linalg/algebra.h"
#include "solvers/starts/spa.h"

namespace nonneg {

struct Weights {
  Buffer<double> values;  // samples x rank, without padding
  double loss;            // half the squared error
  double kktResidual;
};

// Each point's best non-negative mixture of the components, or with `sumToOne` convex mixture.
template <class T>
Weights fitWeights(const Algebra<double>& algebra, const Points<T>& points,
                   const Factor<double>& components, bool sumToOne);

// The anchors as the transpose of H.
template <class T>
Factor<double> componentsAt(const Points<T>& points, const Anchors& anchors);

}  // namespace nonneg
