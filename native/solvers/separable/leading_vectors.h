#pragma once

#include "linalg/algebra.h"
#include "solvers/starts/points.h"

namespace nonneg {

struct LeadingVectors {
  Factor<double> vectors;      // one row for each point
  std::vector<double> values;  // falling
};

// The `count` leading left singular vectors of the points, with no seed. They come from Gram
// matrices, which resolve singular values down to the root of the rounding error.
template <class T>
LeadingVectors leadingVectors(const Algebra<double>& algebra, const Points<T>& points, int count);

}  // namespace nonneg
