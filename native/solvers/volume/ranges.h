#pragma once

#include <vector>

#include "matrix/observations.h"

namespace nonneg {

// What was observed of each sample, or of each feature, in internal units.
struct ObservedRanges {
  // One with no observed entry has the range of all the data.
  std::vector<double> least;
  std::vector<double> most;
  int64_t unobserved = 0;
};

template <class T>
ObservedRanges observedRanges(Job& job, Observations<T>& x, Side side);

}  // namespace nonneg
