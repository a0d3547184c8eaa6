#pragma once

#include <array>
#include <memory>

#include "solvers/nmf/given.h"
#include "solvers/nmf/history.h"
#include "solvers/nmf/scaled_loss.h"
#include "solvers/starts/starts.h"

namespace nonneg {

// Minimises the loss over W, H >= 0, with some entries fixed.
template <class T>
class NmfProblem : public ScaledLoss<T> {
 public:
  NmfProblem(Job& job, const Arguments& arguments, const NmfSettings& settings,
             const Dataset& dataset);

  std::unique_ptr<Solver> start(int64_t attempt, const Random& random) override;

  // What Solver::finish returns for these factors, which it may change.
  virtual Arguments report(const Factors<T>& factors);

  bool isFixed(Side side) const { return given[side].allFixed; }
  bool anyFixed() const {
    return !given[kSamples].fixed.empty() || !given[kFeatures].fixed.empty();
  }
  bool anyGiven() const { return given[kSamples].any() || given[kFeatures].any(); }

  using ScaledLoss<T>::job;
  using ScaledLoss<T>::settings;
  using ScaledLoss<T>::algebra;
  using ScaledLoss<T>::x;
  using ScaledLoss<T>::units;
  using ScaledLoss<T>::rules;
  using ScaledLoss<T>::term;
  const std::array<GivenFactor, 2> given;
  std::unique_ptr<History<T>> history;  // only in an update from a batch

 protected:
  virtual Factors<T> startingFactors(int64_t attempt, const Random& random);

 private:
  void chooseUnits();
  void markFree(Side side);
  Factors<T> freshFactors(int64_t attempt, const Random& random);
};

}  // namespace nonneg
