#pragma once

#include <memory>

#include "runtime/job.h"
#include "solvers/solver.h"

namespace nonneg {

std::unique_ptr<Problem> prepareBoundedNmf(Job& job, const Arguments& arguments);
std::unique_ptr<Problem> prepareMinVolumeNmf(Job& job, const Arguments& arguments);
std::unique_ptr<Problem> prepareMaxVolumeNmf(Job& job, const Arguments& arguments);

// The least-squares `weights` within `weightsPolytope`, under `fixedComponents`.
std::unique_ptr<Problem> preparePolytopeProjection(Job& job, const Arguments& arguments);

}  // namespace nonneg
