#pragma once

#include <memory>

#include "runtime/job.h"
#include "solvers/solver.h"

namespace nonneg {

// Squared error with a sparse penalty on the weights, under `fixedComponents`.
std::unique_ptr<Problem> prepareSparseCode(Job& job, const Arguments& arguments);

// The same with the components learnt, and perhaps penalised too.
std::unique_ptr<Problem> prepareSparseNmf(Job& job, const Arguments& arguments);

// KL with an l1 penalty on the weights, and components of a given length.
std::unique_ptr<Problem> prepareSphereNmf(Job& job, const Arguments& arguments);

}  // namespace nonneg
