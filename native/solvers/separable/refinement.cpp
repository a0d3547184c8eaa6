#include "solvers/separable/refinement.h"

#include <algorithm>

namespace nonneg {

// The distance from the span of the others is that from the span of all, plus the part along the
// one direction that the anchor adds. So an anchor costs two passes, whatever their number.
template <class T>
Anchors refineAnchors(const Points<T>& points, Anchors anchors) {
  const Buffer<double> distances(points.count());
  std::copy_n(points.squares.data(), points.count(), distances.data());
  const auto addAlongLast = [&](const Span& span, double sign) {
    const double* direction = span.basis().back().data();
    parallelFor(points.job, points.rows.chunks(), [&](Range range, Worker&) {
      for (int64_t i = range.begin; i < range.end; ++i) {
        const double share = points.dot(i, direction);
        distances[i] += sign * share * share;
      }
    });
  };
  Span all;
  for (const int64_t anchor : anchors) {
    if (all.extend(points.point(anchor), 0)) addAlongLast(all, -1);
  }
  Span settled;
  for (size_t t = 0; t < anchors.size(); ++t) {
    Span others = settled;
    for (size_t later = t + 1; later < anchors.size(); ++later) {
      points.job.yield();
      others.extend(points.point(anchors[later]), 0);
    }
    Span whole = others;
    if (whole.extend(points.point(anchors[t]), 0)) addAlongLast(whole, 1);
    const int64_t farthest = indexOfLargest(distances);
    // The running distances are rough where they are small, so the contest is decided afresh.
    std::vector<double> holder = points.point(anchors[t]);
    if (others.extend(points.point(farthest), others.project(holder) * (1 + 1e-12))) {
      anchors[t] = farthest;
      whole = others;
    }
    addAlongLast(whole, -1);
    settled.extend(points.point(anchors[t]), 0);
  }
  return anchors;
}

template Anchors refineAnchors(const Points<float>&, Anchors);
template Anchors refineAnchors(const Points<double>&, Anchors);

}  // namespace nonneg
