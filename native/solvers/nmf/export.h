#pragma once

#include <optional>
#include <vector>

#include "matrix/factor.h"
#include "runtime/arguments.h"

namespace nonneg {

// An exported entry is the internal one times its component's scale, and its row's if there are
// any.
struct Scaling {
  std::vector<double> components;
  std::vector<double> rows;
  // Exported for all of a row, or without `rows` all of a component, whose scale is 0.
  double fallback = 0;
};

// W as samples x rank, or H as rank x features, with the components in `order`. Nothing if the
// caller's units do not fit the type. The first process gets all samples.
template <class Out, class T>
std::optional<Array> exportFactor(Job& job, Side side, const Factor<T>& factor,
                                  const Scaling& scaling, const std::vector<int>& order);

// Each sample's fitted total, given the sum of each component.
template <class T>
std::vector<double> sampleSizes(Job& job, const Factor<T>& weights,
                                const std::vector<double>& sums);

// Makes each row of W sum to one, given the `sums` of the components and its sampleSizes.
Scaling asProportions(const std::vector<double>& sums, const std::vector<double>& sizes);

[[noreturn]] void refuseUnexportable();

}  // namespace nonneg
