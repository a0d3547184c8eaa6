#pragma once

#include <cstdint>
#include <vector>

#include "solvers/state.h"

namespace nonneg {

// The n x n matrix C of MERIT, whose row l writes sample l as a mixture of samples, with its
// penalty: the sum over columns c of smoothing log(mean(exp(c / smoothing))), a smooth maximum.
class Mixtures {
 public:
  struct Entry {
    int64_t column;
    double weight;
  };

  Mixtures(int64_t size, double smoothing);

  // By rising column.
  const std::vector<Entry>& row(int64_t index) const { return rows_[index]; }
  // row = (1 - share) row + share e_column. Rows may be blended concurrently.
  void blend(int64_t index, int64_t column, double share);

  // Returns the penalty, and prepares the three functions below.
  double measure();
  const std::vector<double>& largest() const { return largest_; }
  // The penalty's derivative at an entry, and at any that is not listed.
  double slope(const Entry& entry) const { return exponential(entry) / totals_[entry.column]; }
  double slopeAtZero(int64_t column) const { return slope({column, 0}); }

  void expose(const State& state);

 private:
  double exponential(const Entry& entry) const;

  double smoothing_;
  std::vector<std::vector<Entry>> rows_;
  std::vector<double> largest_;  // of each column
  std::vector<double> totals_;   // of its exponentials
};

}  // namespace nonneg
