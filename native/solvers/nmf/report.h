#pragma once

#include <array>
#include <vector>

#include "solvers/nmf/problem.h"

namespace nonneg {

// Turns a solver's final factors into a result: measures them, then exports them in the caller's
// units, compact, with the largest component first unless the caller supplied any.
template <class T>
class Report {
 public:
  // Sets `objective`, `divergence`, `kktResidual`, `unobservedSamples` and `unobservedFeatures`.
  Report(NmfProblem<T>& problem, const Factors<T>& factors);

  // Where nothing else settles a component's scale, gives its weights and its features equal norms.
  void balance();

  // Adds `weights`, `components` and `deadComponents`.
  Arguments finish();

  Arguments result;
  // An exported entry is the internal one times its component's scale, and for W its row's too.
  std::array<std::vector<double>, 2> scales;
  std::vector<double> rowScales;
  // Exported for all of a row of W, or of H, whose scale is 0.
  std::array<double, 2> fallback{};

 private:
  void measure();
  std::vector<int> orderBySize();
  template <class Out>
  bool exportAs(const std::vector<int>& order);

  NmfProblem<T>& problem_;
  Factors<T> factors_;
};

}  // namespace nonneg
