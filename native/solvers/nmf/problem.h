#pragma once

#include <array>
#include <memory>

#include "solvers/nmf/data_term.h"
#include "solvers/nmf/given.h"
#include "solvers/nmf/settings.h"
#include "solvers/solver.h"
#include "solvers/starts/starts.h"

namespace nonneg {

// Minimise D_beta(X | W H) + penalties over W, H >= 0, with some entries fixed.
//
// Solvers work in internal units, in which X and both factors are near 1: the caller's entry of
// component c is units[side][c] times the internal one.
template <class T>
class NmfProblem : public Problem {
 public:
  NmfProblem(Job& job, const Arguments& arguments, const NmfSettings& settings,
             const Dataset& dataset);

  std::unique_ptr<Solver> start(int64_t attempt, const Random& random) override;
  double objectiveUnit() const override { return objectiveUnit_; }
  double resolution() const override;

  // What Solver::finish returns for these factors, which it may change.
  virtual Arguments report(const Factors<T>& factors);

  bool isFixed(Side side) const { return given[side].allFixed; }
  bool anyFixed() const {
    return !given[kSamples].fixed.empty() || !given[kFeatures].fixed.empty();
  }
  bool anyGiven() const { return given[kSamples].any() || given[kFeatures].any(); }

  Job& job;
  const NmfSettings settings;
  const Algebra<T> algebra;
  Observations<T> x;
  const std::array<GivenFactor, 2> given;
  std::array<std::vector<double>, 2> units;
  std::array<EntryRules<T>, 2> rules;
  std::unique_ptr<DataTerm<T>> term;

 protected:
  virtual Factors<T> startingFactors(int64_t attempt, const Random& random);

 private:
  void chooseUnits();
  void makeRules(Side side);
  Factors<T> freshFactors(int64_t attempt, const Random& random);
  void fillToMatch(Side side, const Factors<T>& factors) const;

  double objectiveUnit_;
};

// Checks the data, and makes the problem in the precision that suits it.
template <template <class> class Kind>
std::unique_ptr<Problem> prepare(Job& job, const Arguments& arguments) {
  const NmfSettings settings(arguments);
  const Dataset dataset(job, arguments, settings.dataNeeds());
  if (dataset.useFloat32()) return std::make_unique<Kind<float>>(job, arguments, settings, dataset);
  return std::make_unique<Kind<double>>(job, arguments, settings, dataset);
}

}  // namespace nonneg
