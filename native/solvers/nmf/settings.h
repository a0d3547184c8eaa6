#pragma once

#include <array>
#include <string>

#include "kernels/kernels.h"
#include "matrix/dataset.h"
#include "runtime/arguments.h"

namespace nonneg {

// The options of `nmf` and `topicModel`, in the caller's units. The facade has validated them.
struct NmfSettings {
  explicit NmfSettings(const Arguments& arguments);

  DataNeeds dataNeeds() const;

  bool joint() const { return solver == "joint-mm" || solver == "kl-joint"; }
  bool multiplicative() const { return solver == "mu" || solver == "mu-heuristic" || joint(); }
  // Whether the solver multiplies, and so needs entries above zero.
  bool needsPositive() const { return beta != 2 || multiplicative(); }
  // The exponent that makes a multiplicative update descend (Fevotte and Idier 2011; with an L2
  // penalty, Tan and Fevotte 2013).
  double exponent(Side side) const;
  // What an alternating solver does to each row of `side` in one iteration.
  RowStep rowStep(Side side) const;

  int rank;
  double beta;
  double offset;
  std::string solver;
  std::string init;
  bool extrapolate;
  std::array<double, 2> l1;
  std::array<double, 2> l2;
  double pseudoCount;   // added to every entry of H by the topic prior
  int innerIterations;  // 0 leaves it to the solver
  int64_t blocksAbove;
  int repeats;  // of each half-step, while its panel or product is at hand
};

}  // namespace nonneg
