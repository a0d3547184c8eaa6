#pragma once

#include <string>
#include <vector>

#include "matrix/factor.h"
#include "runtime/arguments.h"

namespace nonneg {

struct FactorArgument {
  std::string name;
  std::string subject;   // starts a message about it
  bool partial = false;  // it may lack the last components, and hold NaN
  bool anySign = false;  // the facade has checked that its values are finite
};

// This process's rows of a matrix shaped like W or H. Empty if the argument is absent. Components
// beyond those of the matrix are NaN.
Factor<double> readFactor(Job& job, const Arguments& arguments, const FactorArgument& argument,
                          Side side, const Extent& extent, int rank);

// The caller's entries of one factor, in the caller's units: a start, fixed entries, or both.
struct GivenFactor {
  // Reads `initWeights` and `fixedWeights`, or `initComponents` and `fixedComponents`.
  GivenFactor(Job& job, const Arguments& arguments, Side side, const Extent& extent, int rank);

  bool any() const { return !start.empty() || !fixed.empty(); }
  bool whole() const { return !start.empty() || allFixed; }

  // NaN if the caller gave none.
  double at(int64_t row, int component) const;

  Factor<double> start;
  Factor<double> fixed;  // NaN where the entry is free
  bool allFixed = false;
  // By component, the mean of the positive entries given; 0 if there are none.
  std::vector<double> typical;
};

}  // namespace nonneg
