#pragma once

#include <vector>

#include "solvers/nmf/problem.h"

namespace nonneg {

// The penalty on one factor, in internal units. A pseudo-count p adds the KL divergence of l1 w
// from p, which is never negative.
template <class T>
double penaltyOf(const ScaledLoss<T>& loss, Side side, const Factor<T>& factor);

// That on both, with the history's.
template <class T>
double penaltyOf(const NmfProblem<T>& problem, const Factors<T>& factors);

// Scaling column c of W by d_c and row c of H by 1 / d_c leaves the fit alone. Returns the d that
// minimises the penalties, or nothing where they have no minimum or entries are fixed.
template <class T>
std::vector<double> leastPenaltyScales(const NmfProblem<T>& problem, const Factors<T>& factors);

}  // namespace nonneg
