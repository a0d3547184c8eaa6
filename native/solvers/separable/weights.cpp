#include "solvers/separable/weights.h"

#include <algorithm>
#include <array>
#include <atomic>

#include "solvers/starts/mixer.h"

namespace nonneg {
namespace {

constexpr int64_t kTileRows = 48;

// The tile's points times the components, laid out as a Factor. The points are widened first, since
// the normal equations square the anchors' condition number.
template <class T>
const double* crossProducts(const Algebra<double>& algebra, const Points<T>& points, Range tile,
                            const Factor<double>& components, Worker& worker) {
  const Rows<T>& rows = points.rows;
  const int64_t first = rows.start(tile.begin);
  const int stride = components.stride();
  double* values = nullptr;
  double* cross = nullptr;
  Carver::carve(worker.caller, [&](Carver& carve) {
    carve(values, rows.start(tile.end) - first);
    carve(cross, tile.size() * stride);
  });
  std::array<int64_t, kTileRows + 1> offsets{};
  for (int64_t i = tile.begin; i < tile.end; ++i) {
    points.copyValues(i, values + rows.start(i) - first);
    offsets[i - tile.begin + 1] = rows.start(i + 1) - first;
  }
  if (rows.dense()) {
    algebra.multiply({tile.size(), stride, rows.width, values, rows.width, false, components.data(),
                      stride, cross, stride},
                     worker.kernel);
  } else {
    const Rows<double> wide{tile.size(), rows.width, offsets.data(), rows.indices + first, values,
                            nullptr,     {}};
    algebra.kernels.multiplySparse(wide, {0, tile.size()}, components, 1, cross);
  }
  return cross;
}

}  // namespace

template <class T>
Weights fitWeights(const Algebra<double>& algebra, const Points<T>& points,
                   const Factor<double>& components, bool sumToOne, double useless) {
  const int rank = components.rank();
  const Square gram = algebra.gram(components);
  const auto values = Buffer<double>::zeros(points.count() * rank);
  // Threads add to this in any order. The margin keeps their rounding from deciding anything.
  std::atomic<double> soFar{0};
  const auto hopeless = [&] { return soFar > useless * (1 + 1e-9); };
  const auto solve = [&](Range range, Worker& worker, double* sums) {
    Mixer mixer(gram, rank, sumToOne);
    for (int64_t first = range.begin; first < range.end && !hopeless(); first += kTileRows) {
      const double before = sums[0];
      const Range tile{first, std::min(first + kTileRows, range.end)};
      const double* cross = crossProducts(algebra, points, tile, components, worker);
      for (int64_t i = tile.begin; i < tile.end; ++i, cross += components.stride()) {
        algebra.job.yield();
        const double minimum = mixer.solve(cross, values.data() + i * rank);
        sums[0] += std::max(points.squares[i] / 2 + minimum, 0.0);
        mixer.addResidual(values.data() + i * rank, sums[1], sums[2]);
      }
      soFar += sums[0] - before;
    }
  };
  const Chunks chunks = points.rows.chunks(1, 64 + int64_t{4} * rank * rank, kTileRows);
  const std::vector<double> sums = parallelSums(algebra.job, chunks, 3, solve);
  if (hopeless()) return {{}, std::numeric_limits<double>::infinity(), 0};
  return {values, sums[0], sums[2] > 0 ? sums[1] / sums[2] : 0};
}

template <class T>
Factor<double> componentsAt(const Points<T>& points, const Anchors& anchors) {
  const Rows<T>& rows = points.rows;
  Factor<double> components(points.job, rows.width, static_cast<int>(anchors.size()));
  for (int c = 0; c < components.rank(); ++c) {
    const int64_t i = anchors[c];
    for (int64_t p = rows.start(i); p < rows.start(i + 1); ++p) {
      components(rows.column(i, p), c) = rows.values[p] * points.scales[i];
    }
  }
  return components;
}

template Weights fitWeights(const Algebra<double>&, const Points<float>&, const Factor<double>&,
                            bool, double);
template Weights fitWeights(const Algebra<double>&, const Points<double>&, const Factor<double>&,
                            bool, double);
template Factor<double> componentsAt(const Points<float>&, const Anchors&);
template Factor<double> componentsAt(const Points<double>&, const Anchors&);

}  // namespace nonneg
