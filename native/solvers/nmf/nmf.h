#pragma once

#include <memory>

#include "runtime/job.h"
#include "solvers/solver.h"

namespace nonneg {

std::unique_ptr<Problem> prepareNmf(Job& job, const Arguments& arguments);

// The KL fit, reported as proportions and topics with `sizes` and the log-likelihoods.
std::unique_ptr<Problem> prepareTopicModel(Job& job, const Arguments& arguments);

// The `weights` of the data under `fixedComponents`, as proportions if `proportions` is set. The
// result's `basis.*`, where it has them, spare later calls with the same components most of the
// work.
std::unique_ptr<Problem> prepareProjection(Job& job, const Arguments& arguments);

}  // namespace nonneg
