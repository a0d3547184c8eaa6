#pragma once

#include "runtime/arguments.h"
#include "runtime/job.h"
#include "solvers/solver.h"

namespace nonneg {

// Runs a problem to its end. Owns stopping, extrapolation, restarts, progress and the time limit.
//
// Reads `seed`, `restarts`, `maxIterations`, `tolerance`, `timeLimit` and `extrapolate`. Returns
// the best run's result with `iterations`, `stopReason`, `restart`, `restartObjectives`,
// `traceObjectives` and `traceSeconds`.
Arguments drive(Job& job, Problem& problem, const Arguments& options);

}  // namespace nonneg
