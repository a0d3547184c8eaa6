#pragma once

#include <numeric>

#include "solvers/nmf/scaled_loss.h"
#include "solvers/nmf/titan_block.h"
#include "solvers/starts/starts.h"
#include "solvers/volume/penalty.h"
#include "solvers/volume/ranges.h"

namespace nonneg {

inline double total(const std::vector<double>& values) {
  return std::accumulate(values.begin(), values.end(), 0.0);
}

template <class T>
using Regions = std::array<Region<T>, 2>;

// What the objective adds to the loss.
template <class T>
struct Penalties {
  bool onVolume = false;
  VolumePenalty volume;
  // On every entry of W: l1 w + l2 w^2 / 2.
  double l1 = 0;
  double l2 = 0;

  EntryRules<T> weightRules(int rank) const {
    return {
        std::vector<T>(rank, static_cast<T>(l1)), std::vector<T>(rank, static_cast<T>(l2)), 0, {}};
  }
};

// What the bounded, minimum-volume and maximum-volume models share: a loss, a region for each
// factor, starts within those regions, and the report. All components have the same units.
template <class T>
class VolumeProblem : public ScaledLoss<T> {
 public:
  VolumeProblem(Job& job, const Arguments& arguments, const NmfSettings& settings,
                const Dataset& dataset);

  double penaltyOf(const Penalties<T>& penalties, const Factors<T>& factors) const;
  // A weight in proportion to the squared error takes that to be at least this.
  double leastResidual() const { return 1e-10 * x.totalSquares; }
  int stepsOr(int usual) const {
    return settings.innerIterations > 0 ? settings.innerIterations : usual;
  }
  // What Solver::finish returns.
  Arguments report(const Penalties<T>& penalties, const Factors<T>& factors);

  using ScaledLoss<T>::job;
  using ScaledLoss<T>::settings;
  using ScaledLoss<T>::algebra;
  using ScaledLoss<T>::x;
  using ScaledLoss<T>::term;
  SquaredError<T> loss;
  const ObservedRanges features;
  Regions<T> regions{Region<T>::orthant(), Region<T>::orthant()};
  TitanRule rule;

 protected:
  // Gives W this unit, a power of two, and H the rest of the data's.
  void setUnitOfWeights(double unit);
  double unitOf(Side side) const { return this->units[side][0]; }
  // A penalty's weight in the caller's units, for an internal weight of 1.
  double weightUnit(double entryUnit = 1) const { return this->objectiveUnit() / entryUnit; }
  // The argument in internal units, if it was given.
  double givenOr(const std::string& name, double unit, double fallback) const;

  // The start that `init` asks for, or for a later attempt a random one.
  Factors<T> startingFactors(int64_t attempt, const Random& random);
  // The start that 'auto' stands for. Default weights of penalties are read off it, so that every
  // start and every restart minimises the same objective.
  const Factors<T>& referenceStart();
  // Its squared error, with a floor.
  double referenceResidual();

  virtual Factors<T> automaticStart(const Random& random) { return drawnStart(random); }
  virtual Factors<T> drawnStart(const Random& random);

  const Arguments& arguments_;

 private:
  double stationarity(const Penalties<T>& penalties, const Factors<T>& factors, Side side,
                      double& divergence);
  void exportInto(Arguments& result, const Factors<T>& factors) const;

  Factors<T> reference_;
};

// Checks the data, and makes the problem in the precision that suits it.
template <template <class> class Kind>
std::unique_ptr<Problem> prepareVolume(Job& job, const Arguments& arguments) {
  const NmfSettings settings(arguments);
  DataNeeds needs = settings.dataNeeds();
  needs.signedValues = arguments.flag("signed");
  const Dataset dataset(job, arguments, needs);
  if (!dataset.useFloat32())
    return std::make_unique<Kind<double>>(job, arguments, settings, dataset);
  return std::make_unique<Kind<float>>(job, arguments, settings, dataset);
}

}  // namespace nonneg
