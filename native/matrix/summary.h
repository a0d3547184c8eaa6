#pragma once

#include <cstdint>
#include <functional>
#include <limits>
#include <optional>

#include "matrix/input.h"

namespace nonneg {

// One pass over the stored values. Sums and extremes cover the finite ones.
struct Summary {
  static constexpr double kInfinity = std::numeric_limits<double>::infinity();

  int64_t stored = 0;
  int64_t zeros = 0;
  int64_t nans = 0;
  int64_t infinities = 0;
  double sum = 0;
  double min = kInfinity;
  double max = -kInfinity;
  double minPositive = kInfinity;
  bool integers = true;

  int64_t nonZeros() const { return stored - zeros - nans - infinities; }
};

Summary summarise(Job& job, const InputMatrix& matrix);

struct FoundEntry {
  Place place;
  double value;
};

// The first stored entry that matches, in storage order. Serial: it is for error messages.
std::optional<FoundEntry> findEntry(const InputMatrix& matrix,
                                    const std::function<bool(double)>& matches);

// Throws INVALID_OPTION, naming the first negative or infinite entry, or NaN unless `allowNaN`.
// `subject` starts the message, as in "entryWeights".
void requireNonNegative(const InputMatrix& matrix, const Summary& summary, bool allowNaN,
                        const std::string& subject);

}  // namespace nonneg
