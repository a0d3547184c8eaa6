#pragma once

#include <string>

#include "solvers/constraints/turns.h"

namespace nonneg {

// The sparse penalty on one factor. With z the power, T the sum of (entry / scale)^z over a group
// of one row's components, and tau' the row's own tau, it adds lambda (tau' + 1) log(1 + T / tau').
// That differs from the paper's by a constant, and is never negative. The linear form adds lambda
// times each entry.
template <class T>
class SparsePenalty {
 public:
  // Reads `<factor>.power`, which is 0 for the linear form, `.lambda`, `.tau`, `.scale` and
  // `.groups`. Without `.lambda`, the logarithm is multiplied by `.share` of the mean squared
  // length of a sample, and the linear form takes the same slope at zero.
  SparsePenalty(const ScaledProblem<T>& problem, const Arguments& arguments, Side side,
                double usualScale);

  bool active() const { return form_.lambda > 0; }
  bool convex() const { return !active() || !form_.logarithmic; }
  int power() const { return form_.power; }
  double tau() const { return form_.tau; }

  // The penalty applies to each entry times its component's `stretch`, if there is one.
  void stretch(const std::vector<double>& stretch);
  void cool(const double* cooling) { form_.cooling = cooling; }

  double value(const Factor<T>& own) const;

  struct Tangent {
    Factor<T> slopes;           // empty if the penalty is not active
    std::vector<double> pulls;  // for each component, the sum of its entries times their gradients
  };
  // Valid until the next call.
  Tangent tangent(const Factor<T>& own);
  void addGradient(const Factor<T>& own, const Factor<T>& denominator);

  // Sets `<factor>.lambda` and `.scale` to those in use, in the caller's units.
  void describe(Arguments& result) const;

 private:
  const ScaledProblem<T>& problem_;
  const Side side_;
  double scale_;
  double lambda_;
  CodePenalty<T> form_;
  Factor<T> slopes_;
};

}  // namespace nonneg
