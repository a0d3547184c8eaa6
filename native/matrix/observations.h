#pragma once

#include <array>
#include <optional>

#include "matrix/factor.h"
#include "matrix/rows.h"
#include "matrix/transpose.h"

namespace nonneg {

// X as a solver sees it: checked, in the working precision, and readable by row and by column.
// Each listed entry has a value and a weight. A missing entry is one whose weight is 0.
template <class T>
class Observations {
 public:
  Observations(Side major, Rows<T> rows) { sides_[major] = std::move(rows); }

  // The second orientation is built on first use, which a fit of one factor may never make.
  const Rows<T>& by(Job& job, Side side) {
    std::optional<Rows<T>>& rows = sides_[side];
    if (!rows) rows = transpose(job, any());
    return *rows;
  }

  Side stored() const { return sides_[kSamples] ? kSamples : kFeatures; }
  const Rows<T>& any() const { return *sides_[stored()]; }  // NOLINT: one side is always there
  int64_t size(Side side) const { return side == stored() ? any().count : any().width; }
  bool dense() const { return any().dense(); }

  // Whether every entry counts equally.
  bool unweighted() const { return unlistedAreZeros && any().weights == nullptr; }

  // True: an entry that is not listed is a zero of weight 1. False: it is missing.
  bool unlistedAreZeros = true;

  // Solvers work on x = scale * (listed value), whose non-zeros average about 1, so that no floor
  // or overflow depends on the caller's units. All three are powers of two, which cost no rounding.
  T scale = 1;
  double unit = 1;        // the caller's value for x = 1
  double weightUnit = 1;  // the caller's weight for a listed weight of 1

  // Sums over all entries, of the weight, the weight times x and the weight times x squared.
  double totalWeight = 0;
  double total = 0;
  double totalSquares = 0;

  double mean() const { return totalWeight > 0 ? total / totalWeight : 0; }

 private:
  std::array<std::optional<Rows<T>>, 2> sides_;
};

}  // namespace nonneg
