#pragma once

#include <array>
#include <vector>

#include "linalg/svd.h"

namespace nonneg {

// By Side, each line's share of the sum of X.
using Shares = std::array<std::vector<double>, 2>;

// Scales the rows and columns of X so that squared error on the result stands in for a loss whose
// noise grows with the mean, such as KL.
//
// Dividing by the root of the totals would do for true Poisson data. Real counts have bursts, a
// word or a gene that is huge in a few samples, and each would take a singular vector for itself.
// So every line is divided by its own norm, and then gets back a small power of its total.
template <class T>
class Equaliser {
 public:
  Equaliser(const Algebra<T>& algebra, Observations<T>& x, const Shares& shares);

  // The scaled matrix. It is never formed.
  LinearMap<T> map();
  double totalSquares() const { return totalSquares_; }

  // Turns a factor of the scaled matrix into one of X.
  void undo(Side side, const Factor<T>& factor) const;

 private:
  void equalise(Side side, const std::vector<double>& shares, double ridge, double power);

  const Algebra<T>& algebra_;
  Observations<T>& x_;
  std::array<std::vector<T>, 2> scales_;
  std::array<Factor<T>, 2> scaled_;
  double totalSquares_ = 0;
};

template <class T>
std::vector<double> sharesOfTotal(const Algebra<T>& algebra, Observations<T>& x, Side side);

}  // namespace nonneg
