#include "solvers/volume/ranges.h"

#include <algorithm>
#include <limits>

namespace nonneg {

template <class T>
ObservedRanges observedRanges(Job& job, Observations<T>& x, Side side) {
  constexpr T kInfinity = std::numeric_limits<T>::infinity();
  const Rows<T>& rows = x.by(job, side);
  ObservedRanges ranges{std::vector<double>(rows.count), std::vector<double>(rows.count)};
  parallelFor(job, rows.chunks(), [&](Range range, Worker&) {
    for (int64_t i = range.begin; i < range.end; ++i) {
      const bool hasZeros = x.unlistedAreZeros && rows.length(i) < rows.width;
      T least = hasZeros ? 0 : kInfinity;
      T most = hasZeros ? 0 : -kInfinity;
      for (int64_t p = rows.start(i), end = rows.start(i + 1); p < end; ++p) {
        if (rows.weights && rows.weights[p] == 0) continue;
        least = std::min(least, rows.values[p]);
        most = std::max(most, rows.values[p]);
      }
      ranges.least[i] = double{least} * x.scale;
      ranges.most[i] = double{most} * x.scale;
    }
  });

  const double least = *std::min_element(ranges.least.begin(), ranges.least.end());
  const double most = *std::max_element(ranges.most.begin(), ranges.most.end());
  for (int64_t i = 0; i < rows.count; ++i) {
    if (ranges.least[i] <= ranges.most[i]) continue;
    ranges.least[i] = least <= most ? least : 0;
    ranges.most[i] = least <= most ? most : 0;
    ++ranges.unobserved;
  }
  return ranges;
}

template ObservedRanges observedRanges(Job&, Observations<float>&, Side);
template ObservedRanges observedRanges(Job&, Observations<double>&, Side);

}  // namespace nonneg
