#pragma once

#include <array>
#include <memory>

#include "solvers/nmf/data_term.h"
#include "solvers/nmf/settings.h"
#include "solvers/solver.h"

namespace nonneg {

// D_beta(X | W H) + penalties: what fitting both factors and projecting on given ones share.
//
// Solvers work in internal units, in which X and both factors are near 1: the caller's entry of
// component c is units[side][c] times the internal one.
template <class T>
class ScaledLoss : public Problem {
 public:
  ScaledLoss(Job& job, const Arguments& arguments, const NmfSettings& settings,
             const Dataset& dataset);

  double objectiveUnit() const override { return objectiveUnit_; }
  double resolution() const override;

  Job& job;
  const NmfSettings settings;
  Algebra<T> algebra;
  Observations<T> x;
  std::array<std::vector<double>, 2> units;
  std::array<EntryRules<T>, 2> rules;
  std::unique_ptr<DataTerm<T>> term;

 protected:
  // Appends a component, whose entries of H are typically this large. Its penalties follow.
  void addComponent(double typical);
  // Equal shares of the mean for all components, given the `sums` of the other factor. A row's
  // start then does not depend on its position.
  void fillToMatch(Side side, const Factor<T>& factor, const std::vector<double>& sums) const;

 private:
  double objectiveUnit_;
};

double powerOfTwoNear(double value);

// Checks the data, and makes the problem in the precision that suits it.
template <template <class> class Kind>
std::unique_ptr<Problem> prepare(Job& job, const Arguments& arguments) {
  const NmfSettings settings(arguments);
  const Dataset dataset(job, arguments, settings.dataNeeds());
  if (dataset.useFloat32()) return std::make_unique<Kind<float>>(job, arguments, settings, dataset);
  return std::make_unique<Kind<double>>(job, arguments, settings, dataset);
}

}  // namespace nonneg
