#pragma once

#include "matrix/factor.h"

namespace nonneg {

// Every probability is at least kLeastProbability.
struct LatentClasses {
  static constexpr double kLeastProbability = 1e-15;

  Factor<double> levels;  // for each level of each variable, its probability in each class
  Factor<double> prior;   // one row
};

// Where a pass over one-hot rows leaves its results. Any may be null.
struct Classification {
  // Laid out as `levels`, with a further row for the classes' totals. The posteriors are added.
  double* counts = nullptr;
  double* posteriors = nullptr;  // laid out as a Factor, for all rows
  double* logLikelihoods = nullptr;
};

}  // namespace nonneg
