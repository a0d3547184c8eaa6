#pragma once

#include <limits>
#include <memory>
#include <vector>

#include "solvers/momentum.h"
#include "solvers/solver.h"

namespace nonneg {

struct Limits {
  int64_t maxIterations;
  double tolerance;
  bool extrapolate;
};

// One restart: a solver with its momentum, its trace and its test of convergence.
class Run {
 public:
  Run(Problem& problem, const Limits& limits, int64_t restart, const Random& seed);

  int64_t restart() const { return restart_; }
  int64_t iterations() const { return std::ssize(objectives_); }
  bool ended() const { return converged_ || iterations() >= limits_.maxIterations; }
  bool converged() const { return converged_; }
  // In the caller's units.
  double objective() const { return objective_ * problem_.objectiveUnit(); }

  // `clock` gives the seconds for the trace.
  Progress iterate(const std::function<double()>& clock);
  void expose(const State& state);
  Arguments finish();

 private:
  void step();
  [[noreturn]] void refuseOverflow() const;

  Problem& problem_;
  const Limits& limits_;
  int64_t restart_;
  std::unique_ptr<Solver> solver_;
  Momentum momentum_;
  double objective_ = std::numeric_limits<double>::infinity();
  std::vector<double> changes_;  // of the last accepted steps; the first is infinite
  std::vector<double> objectives_;
  std::vector<double> seconds_;
  bool converged_ = false;
};

}  // namespace nonneg
