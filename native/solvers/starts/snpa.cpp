#include "solvers/starts/snpa.h"

#include <algorithm>

#include "solvers/starts/mixer.h"

namespace nonneg {

template <class T>
Anchors selectBySnpa(const Points<T>& points, int count) {
  constexpr double kTied = 1e-6;
  constexpr double kNegligible = 1e-12;
  const int64_t size = points.count();
  const int most = static_cast<int>(std::min<int64_t>(count, size));
  const Buffer<double> distances(size);  // squared, from the cone
  std::copy_n(points.squares.data(), size, distances.data());
  const double negligible = kNegligible * distances[indexOfLargest(distances)];
  const Buffer<double> cross(size * most);
  const auto weights = Buffer<double>::zeros(size * most);
  Square gram(most);
  Anchors anchors;
  for (int t = 0; t < most; ++t) {
    int64_t next = indexOfLargest(distances);
    if (distances[next] <= negligible) break;
    const double farEnough = (1 - kTied) * distances[next];
    for (int64_t i = 0; i < size; ++i) {
      if (distances[i] >= farEnough && points.squares[i] > points.squares[next]) next = i;
    }
    anchors.push_back(next);
    distances[next] = 0;
    if (t + 1 == most) break;

    const std::vector<double> anchor = points.point(next);
    for (int c = 0; c <= t; ++c) gram(c, t) = gram(t, c) = points.dot(anchors[c], anchor.data());
    parallelFor(points.job, points.rows.chunks(1, 16 + t * t), [&](Range range, Worker&) {
      Mixer mixer(gram, t + 1, false);
      for (int64_t i = range.begin; i < range.end; ++i) {
        if (distances[i] <= 0) continue;
        double* b = cross.data() + i * most;
        double* w = weights.data() + i * most;
        b[t] = points.dot(i, anchor.data());
        // Most points gain nothing from the new anchor, and keep their weights.
        if (b[t] <= std::inner_product(w, w + t, gram.row(t), 0.0)) continue;
        points.job.yield();
        distances[i] = points.squares[i] + 2 * mixer.solve(b, w);
      }
    });
  }
  return anchors;
}

template Anchors selectBySnpa(const Points<float>&, int);
template Anchors selectBySnpa(const Points<double>&, int);

}  // namespace nonneg
