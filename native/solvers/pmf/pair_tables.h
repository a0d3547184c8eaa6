#pragma once

#include "solvers/pmf/records.h"

namespace nonneg {

// The two-way frequency tables of all pairs of variables, as one symmetric matrix of levels by
// levels. Each table sums to one. Those of a variable with itself, or of a pair that was never
// observed together, are empty.
struct PairTables {
  // From the counts Z'Z, or anything proportional to them table by table.
  PairTables(Job& job, const Rows<double>& counts, const Variables& variables);

  double observed(int64_t first, int64_t second) const {
    return totals[first * variables + second];
  }

  Rows<double> shares;
  int64_t variables;
  Buffer<double> totals;  // of each table's counts
};

// Z'Z, without the tables of a variable with itself.
Rows<double> countPairs(Job& job, const Rows<double>& z, const Variables& variables);

// The estimate of Ibrahim and Fu (2021), from the tables between the variables that are `first` and
// the others. It has fewer classes than `rank` if those tables have no more. A level that occurs
// fewer than `leastCount` times is no anchor.
LatentClasses estimateBySpa(const Algebra<double>& algebra, const PairTables& tables,
                            const Variables& variables, const std::vector<bool>& first, int rank,
                            double leastCount);

}  // namespace nonneg
