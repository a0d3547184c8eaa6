#pragma once

#include <memory>

#include "runtime/job.h"
#include "solvers/solver.h"

namespace nonneg {

// `nmf` under disjoint linear equalities, with the penalty lpWeights * sum of W^lpPower.
std::unique_ptr<Problem> prepareConstrainedNmf(Job& job, const Arguments& arguments);

}  // namespace nonneg
