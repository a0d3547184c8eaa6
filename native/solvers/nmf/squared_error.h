#pragma once

#include <array>

#include "solvers/nmf/row_summariser.h"

namespace nonneg {

// Half the weighted squared error as a function of one factor, as gradient methods need it.
template <class T>
class SquaredError {
 public:
  SquaredError(const Algebra<T>& algebra, Observations<T>& x, DataTerm<T>& term);

  // Makes `side` the variable. `other` must not change until the next call. The number of
  // steps to come decides whether rows with gaps get a Hessian each.
  void hold(Side side, const Factor<T>& other, int steps);

  // Whether the Hessians are at hand. Steps then do not read X, and one `slopeAt` serves them all.
  bool summarised() const { return x_.unweighted() || modelled_; }
  // No row's Hessian exceeds this.
  const Square& hessianBound() const { return bound_; }

  // A step along the gradient at `point` plus point times `curvature`, which may be empty. It lacks
  // only its rate and its region, and is valid until the next call.
  ProjectedStep<T> slopeAt(const Factor<T>& point, const Square& curvature = Square());

  double valueAt(const Factor<T>& own);

  const Algebra<T>& algebra;

 private:
  const Factor<T>& workspace(std::array<Factor<T>, 2>& bySide);
  std::vector<double> exactGram() const;
  bool worthModelling(int steps) const;

  Observations<T>& x_;
  DataTerm<T>& term_;
  double heaviest_ = 1;  // the largest entry weight
  Side side_ = kSamples;
  Factor<T> other_;
  Square bound_;
  std::vector<T> gram_;
  std::array<Factor<T>, 2> pull_;
  std::array<Factor<T>, 2> push_;
  std::unique_ptr<RowSummariser<T>> summariser_;
  std::array<Factor<T>, 2> models_;
  bool modelled_ = false;
};

}  // namespace nonneg
