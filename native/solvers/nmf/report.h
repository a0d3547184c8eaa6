#pragma once

#include <array>
#include <vector>

#include "solvers/nmf/export.h"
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

  // Adds `weights`, `components`, `deadComponents` and any `history`.
  Arguments finish();

  Arguments result;
  std::array<Scaling, 2> scalings;
  bool keepsOrder = false;  // for a model whose options tell the components apart

 private:
  void measure();
  std::vector<int> orderBySize();
  template <class Out>
  bool exportAs(const std::vector<int>& order);

  NmfProblem<T>& problem_;
  Factors<T> factors_;
};

}  // namespace nonneg
