#pragma once

#include <vector>

#include "matrix/observations.h"

namespace nonneg {

// Rows seen as points in float64, each times a scale of its own. Entry weights are ignored, so a
// missing entry counts as a zero.
template <class T>
class Points {
 public:
  // With `normalise`, each point is divided by its l1 norm.
  Points(Job& job, Rows<T> rows, double scale, bool normalise);
  // The samples of X, which must be in memory.
  Points(Job& job, Observations<T>& x, bool normalise)
      : Points(job, x.by(job, kSamples), x.scale, normalise) {}

  int64_t count() const { return rows.count; }
  int64_t dimension() const { return rows.width; }

  // `vector` has `dimension()` entries.
  double dot(int64_t index, const double* vector) const;
  void addTo(double* vector, int64_t index, double times = 1) const;
  std::vector<double> point(int64_t index) const;

  Job& job;
  const Rows<T> rows;
  const Buffer<double> scales;
  const Buffer<double> squares;  // of the points' lengths
};

}  // namespace nonneg
