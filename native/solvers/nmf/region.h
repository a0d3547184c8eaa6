#pragma once

#include <limits>

#include "linalg/algebra.h"

namespace nonneg {

// The set that one factor is confined to, in internal units.
template <class T>
struct Region {
  static Region orthant() { return {{Polytope::kBox, 0, std::numeric_limits<T>::infinity()}}; }
  static Region simplexRows() { return {{Polytope::kSimplex}}; }
  static Region simplexComponents() { return {{}, true}; }

  RowRegion<T> rows;
  // In place of `rows`: each component is non-negative and sums to one over all rows.
  bool componentsSumToOne = false;
  // What `rows.lowers` and `rows.uppers` point into.
  Buffer<T> bounds{};
};

// Chunks for the step kernels, which make this many passes over each row.
template <class T>
Chunks stepChunks(const Factor<T>& factor, int passes = 1) {
  return Chunks::even(factor.rows(), int64_t{passes} * factor.stride() * (2 + factor.rank() / 8),
                      64);
}

// Takes the step for all rows. `result` may be `from`.
template <class T>
void takeStep(const Algebra<T>& algebra, const ProjectedStep<T>& step, const Factor<T>& from,
              const Factor<T>& result);

// The same, and measures it.
template <class T>
Movement takeMeasuredStep(const Algebra<T>& algebra, const ProjectedStep<T>& step,
                          const Factor<T>& from, const Factor<T>& result);

// Takes the step with the projection onto `region`.
template <class T>
void stepInto(const Algebra<T>& algebra, const Region<T>& region, ProjectedStep<T> step,
              const Factor<T>& from, const Factor<T>& result);

}  // namespace nonneg
