#pragma once

#include "runtime/arguments.h"
#include "runtime/job.h"
#include "solvers/solver.h"

namespace nonneg {

// Runs a problem to its end. Owns stopping, extrapolation, restarts, progress, the time limit and
// checkpoints.
//
// Reads `seed`, `restarts`, `maxIterations`, `tolerance`, `timeLimit` and `extrapolate`. With
// `checkpointing` it stores a snapshot when asked and at the end, and with `resuming` it goes on
// from the one in `resume.*`. Returns the best run's result with `iterations`, `stopReason`,
// `restart`, `restartObjectives`, `traceObjectives`, `traceSeconds` and `earlierSeconds`.
Arguments drive(Job& job, Problem& problem, const Arguments& options);

}  // namespace nonneg
