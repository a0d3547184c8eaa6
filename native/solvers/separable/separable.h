#pragma once

#include <memory>

#include "solvers/solver.h"

namespace nonneg {

std::unique_ptr<Problem> prepareSeparableNmf(Job& job, const Arguments& arguments);

// The weights of new samples under the matrix `components`.
std::unique_ptr<Problem> prepareAnchorWeights(Job& job, const Arguments& arguments);

}  // namespace nonneg
