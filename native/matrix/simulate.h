#pragma once

#include "matrix/rows.h"
#include "runtime/random.h"

namespace nonneg {

struct SimulationSize {
  int64_t rows;
  int64_t cols;
  int64_t rank;
  double depth;          // the mean total of a row
  int64_t firstRow = 0;  // a row does not depend on those drawn with it
};

struct Simulation {
  Rows<float> counts;
  Buffer<double> proportions;  // rows x rank
  Buffer<double> topics;       // rank x cols
};

// Counts from a topic model with the traits of single-cell data: feature means spread over several
// decades, topics that differ in a fifth of the features, a few topics to a row, unequal totals.
Simulation simulateCounts(Job& job, const SimulationSize& size, const Random& random);

}  // namespace nonneg
