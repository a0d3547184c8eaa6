#pragma once

#include "solvers/volume/problem.h"

// Starts that lie within a problem's regions.
namespace nonneg {

// Each feature's entries of H are uniform over its observed range, as far as its bounds allow.
template <class T>
Factors<T> uniformStart(VolumeProblem<T>& problem, const Regions<T>& regions, const Random& random);

// That start, and then a fit without penalties. It serves where gaps would mislead SPA.
template <class T>
Factors<T> warmedStart(VolumeProblem<T>& problem, const Regions<T>& regions, const Random& random);

// H from the samples that SPA picks, and W by least squares.
template <class T>
Factors<T> anchoredStart(VolumeProblem<T>& problem, const Random& random);

// From NNDSVD.
template <class T>
Factors<T> singularStart(VolumeProblem<T>& problem, const Random& random);

// Takes over the factors that are not empty, and finds any other by least squares.
template <class T>
Factors<T> completedStart(VolumeProblem<T>& problem, const Factors<T>& given, const Random& random);

// Multiplies each component of `side` by its scale, and divides the other factor's by it.
template <class T>
void moveScale(Job& job, const Factors<T>& factors, Side side, std::vector<double> scales) {
  factors[side].scaleComponents(job, scales);
  for (double& scale : scales) scale = 1 / scale;
  factors[opposite(side)].scaleComponents(job, scales);
}

// A factor in the caller's units, in internal ones. Empty stays empty.
template <class T>
Factor<T> inUnits(Job& job, const Factor<double>& given, double unit) {
  if (given.empty()) return {};
  Factor<T> factor(job, given.extent(), given.rank());
  factor.forEach(job,
                 [&](int64_t i, int c, T& entry) { entry = static_cast<T>(given(i, c) / unit); });
  return factor;
}

}  // namespace nonneg
