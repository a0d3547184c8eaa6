#pragma once

#include "kernels/coding.h"

namespace nonneg {

// The constraints on one factor, in the caller's units and without its `fixed` entries.
//
// `constraints.table` has a side, a count of entries and a total for each constraint, and
// `constraints.entries` a row of the Factor, a component and a coefficient for each entry. A row or
// component of -1 repeats the constraint for each. Those after `constraints.listed` are `simplex`.
//
// Throws INVALID_OPTION if groups overlap, or if fixed entries make one impossible.
Groups readGroups(const Arguments& arguments, Side side, int64_t rows, int rank,
                  const Factor<double>& fixed);

// Scales each group of the factor onto its constraint.
template <class T>
void scaleOntoGroups(Job& job, const Groups& groups, const Factor<T>& factor);

// The group's sum of coefficient * entry.
template <class T>
double weightedSum(std::span<const Member> group, const Factor<T>& factor) {
  double sum = 0;
  for (const Member& member : group)
    sum += member.coefficient * factor(member.row, member.component);
  return sum;
}

}  // namespace nonneg
