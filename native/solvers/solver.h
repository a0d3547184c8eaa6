#pragma once

#include <memory>
#include <optional>

#include "runtime/arguments.h"
#include "runtime/random.h"
#include "solvers/state.h"

namespace nonneg {

// One run of an algorithm from one start. The driver decides when it steps and when it stops.
class Solver {
 public:
  virtual ~Solver() = default;

  // Takes one iteration and returns its objective, in the problem's internal units.
  virtual double step(double momentum) = 0;

  // A reversible solver keeps its last accepted state beside the new one, and its steps without
  // momentum never raise the objective. After each step the driver calls `accept` or `reject`.
  virtual bool reversible() const { return false; }
  // Returns the objective, which tidying the accepted state may have lowered.
  virtual double accept(double objective) { return objective; }
  virtual void reject() {}

  // The iterations whose mean gain is held against the tolerance. One small step proves little,
  // above all just after momentum was reset.
  virtual int window() const { return 5; }

  // False after a step whose objective may stand still although the solver has further to go.
  virtual bool mayStop() const { return true; }
  // A solver with a test of convergence of its own answers in place of the driver's.
  virtual std::optional<bool> settled() const { return std::nullopt; }

  // Lists all that the next step depends on and an earlier one may have changed. A checkpoint saves
  // and restores just these, between iterations.
  virtual void expose(const State& state) = 0;

  // The accepted state as named arrays and numbers in the caller's units, `objective` among them.
  // Ends the run: it may reuse the solver's memory.
  virtual Arguments finish() = 0;
};

// A model's data and settings, prepared once and shared by all its runs.
class Problem {
 public:
  virtual ~Problem() = default;

  // `attempt` counts the starts of a fit from 0, so that later ones can differ in kind.
  virtual std::unique_ptr<Solver> start(int64_t attempt, const Random& random) = 0;

  // The caller's objective for an internal objective of 1.
  virtual double objectiveUnit() const = 0;
  // Changes in the internal objective below this are rounding error.
  virtual double resolution() const = 0;
};

}  // namespace nonneg
