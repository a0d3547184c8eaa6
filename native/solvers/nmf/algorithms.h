#pragma once

#include <memory>

#include "solvers/nmf/problem.h"

// Each solver takes over the starting factors.
namespace nonneg {

// Solves the rows of `lead` and then those of the other factor by NmfSettings::rowStep, with the
// extrapolation of Ang and Gillis (2019). Serves HALS, Newton, CD, EM and multiplicative updates.
template <class T>
std::unique_ptr<Solver> makeAlternating(NmfProblem<T>& problem, const Factors<T>& start, Side lead);

// Updates both factors from one product W H: joint MM (Marmin, Goulart and Fevotte 2023), and its
// KL form with components that sum to one, which is also PLSA's EM.
template <class T>
std::unique_ptr<Solver> makeJoint(NmfProblem<T>& problem, const Factors<T>& start);

// Inertial projected gradient (Hien, Phan and Gillis 2023), for squared error.
template <class T>
std::unique_ptr<Solver> makeTitan(NmfProblem<T>& problem, const Factors<T>& start);

}  // namespace nonneg
