#pragma once

#include <memory>

#include "linalg/algebra.h"

namespace nonneg {

// The factors on which the two parts of the gradient are projected, in place of the held one.
template <class T>
struct Bases {
  Factor<T> numerator;
  Factor<T> denominator;
};

// The divergence of W H from X, as a function of one factor while the other is held.
//
// Every read of X during the iterations goes through this interface, so a solver need not know
// whether X is in memory, on disk or spread over machines.
template <class T>
class DataTerm {
 public:
  virtual ~DataTerm() = default;

  // Makes `side` the variable. `other` must not change until the next call.
  virtual void hold(Side side, const Factor<T>& other, const Bases<T>* bases) = 0;
  void hold(Side side, const Factor<T>& other) { hold(side, other, nullptr); }

  // Takes the step from `start`. Returns the divergence at `result` if the step asks for it.
  virtual double improve(const RowStep& step, const EntryRules<T>& rules, const Factor<T>& start,
                         const Factor<T>& result) = 0;

  // The gradient at `own` is denominator - numerator. Returns the divergence there.
  virtual double split(const Factor<T>& own, const Factor<T>& numerator,
                       const Factor<T>& denominator) = 0;
};

// Unweighted squared error, through a Gram matrix and one product with X.
template <class T>
std::unique_ptr<DataTerm<T>> makeGramTerm(const Algebra<T>& algebra, Observations<T>& x);

// Any beta and any weights, through the row kernels. `offset` is in the units of x.
template <class T>
std::unique_ptr<DataTerm<T>> makeEntryTerm(const Algebra<T>& algebra, Observations<T>& x, int rank,
                                           double beta, double offset);

}  // namespace nonneg
