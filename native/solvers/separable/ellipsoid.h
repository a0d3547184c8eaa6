#pragma once

#include <vector>

#include "linalg/algebra.h"
#include "solvers/state.h"

namespace nonneg {

// The smallest ellipsoid about the origin that holds the rows y of a factor of full rank k. It
// solves the dual, to maximise log det S with S = sum u_i y_i y_i' over u on the simplex, by
// Frank-Wolfe with away steps (Wolfe 1970; Atwood 1973) on a few rows at a time.
class Ellipsoid {
 public:
  // Starts with equal weights on the rows that SPA picks.
  Ellipsoid(const Algebra<double>& algebra, Factor<double> rows);

  // Solves for the rows that have weight together with those farthest outside.
  void improve(double tolerance);

  // The rows in coordinates that make the ellipsoid the unit ball, and their squared lengths.
  const Factor<double>& rounded() const { return rounded_; }
  const Buffer<double>& squares() const { return squares_; }
  // How far the largest of those is above 1.
  double excess() const;

  void expose(const State& state);

 private:
  void round();
  std::vector<int64_t> workingSet() const;

  const Algebra<double>& algebra_;
  Factor<double> rows_;
  std::vector<double> weights_;
  Factor<double> rounded_;
  Buffer<double> squares_;
};

}  // namespace nonneg
