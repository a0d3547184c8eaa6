#pragma once

#include <memory>

#include "runtime/job.h"
#include "solvers/solver.h"

namespace nonneg {

// A latent class model of one-hot `data`, whose variables begin at the columns `starts`.
std::unique_ptr<Problem> prepareJointPmf(Job& job, const Arguments& arguments);

// The posterior `weights` and the `logLikelihoods` of one-hot `data`, under `components` and
// `prior`.
std::unique_ptr<Problem> preparePmfPosterior(Job& job, const Arguments& arguments);

// The two-way tables of the same `data` and `starts`, as shares or, with `counts`, as counts.
Arguments tabulatePairs(Job& job, const Arguments& arguments);

}  // namespace nonneg
