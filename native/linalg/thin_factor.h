#pragma once

#include "kernels/thin.h"
#include "linalg/algebra.h"

namespace nonneg {

// A factor of low rank, held for passes over dense data. These read X in order and need no panel,
// which at such ranks costs more than the arithmetic.
template <class T>
class ThinFactor {
 public:
  static bool serves(const Observations<T>& x, int rank);
  static bool splits(double beta) { return beta == 0 || beta == 0.5 || beta == 1 || beta == 1.5; }

  // `other` faces the rows of `side`.
  ThinFactor(const Algebra<T>& algebra, Observations<T>& x, Side side, const Factor<T>& other);

  // On the calling thread: product = x[range] other, laid out as a Factor.
  void multiply(Range range, T* product) const { kernels_.multiply(rows_, range, product); }
  double squaredError(const Factor<T>& own) const;
  // As DataTerm::split, but returns the divergence only if asked to.
  double split(double beta, bool measure, const Factor<T>& own, const Factor<T>& numerator,
               const Factor<T>& denominator) const;

 private:
  const Algebra<T>& algebra_;
  const ThinKernels<T>& kernels_;
  const Factor<T> other_;
  const Buffer<T> basis_;
  const ThinRows<T> rows_;
};

}  // namespace nonneg
