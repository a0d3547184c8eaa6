#pragma once

#include "linalg/svd.h"
#include "solvers/starts/starts.h"

namespace nonneg {

// Improves `start` as a factorisation of U S V' by extrapolated HALS, which costs nothing per entry
// of the matrix that the SVD stands for. `totalSquares` is that matrix's squared norm.
template <class T>
Factors<T> fitLowRank(const Algebra<T>& algebra, const Svd<T>& svd, double totalSquares,
                      const Factors<T>& start, int maxIterations);

}  // namespace nonneg
