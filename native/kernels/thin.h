#pragma once

#include "kernels/kernels.h"

// Passes over dense, unweighted rows under a factor of low rank, on the same terms as those of
// kernels.h. Each row is read once and in order, with every sum in a register.
namespace nonneg {

template <class T>
struct ThinRows {
  // The widest vector, which is the shortest row allowed.
  static constexpr int64_t kShortest = kAlignment / sizeof(T);
  static constexpr int kLargestRank = 8;

  const Rows<T>* x;
  T scale;
  int rank;
  const T* basis;  // from packBasis
};

template <class T>
struct ThinKernels {
  // `basis` has room for the factor and kShortest more rows.
  void (*packBasis)(const Factor<T>& other, T* basis);
  // product = scale x[range] other, laid out as a Factor.
  void (*multiply)(const ThinRows<T>&, Range, T* product);
  // Half the squared error.
  double (*squaredError)(const ThinRows<T>&, Range, const Factor<T>& own);
  // As Kernels::splitGradient for a beta of 0, 0.5, 1 or 1.5, but returns the loss only if asked
  // to. At beta = 1 it leaves the denominator, which is the same for every row, to the caller.
  double (*split)(const ThinRows<T>&, T beta, bool measure, Range, const Factor<T>& own,
                  const Factor<T>& numerator, const Factor<T>& denominator);
};

template <class T>
const ThinKernels<T>& thinKernels(const InstructionSet& set);

}  // namespace nonneg
