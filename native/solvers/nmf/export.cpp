#include "solvers/nmf/export.h"

#include <atomic>
#include <cmath>

namespace nonneg {

template <class Out, class T>
std::optional<Array> exportFactor(Job& job, Side side, const Factor<T>& factor,
                                  const Scaling& scaling, const std::vector<int>& order) {
  const int rank = factor.rank();
  const int64_t rowStep = side == kSamples ? rank : 1;
  const int64_t componentStep = side == kSamples ? 1 : factor.rows();
  const bool byRow = !scaling.rows.empty();
  const Buffer<Out> values(factor.rows() * rank);
  std::atomic<bool> fits{true};
  parallelFor(job, factor.chunks(4), [&](Range range, Worker&) {
    for (int c = 0; c < rank; ++c) {
      const double scale = scaling.components[order[c]];
      if (sizeof(Out) == 4 && !byRow && scale != 0 && scale < 1e-22) fits = false;
      for (int64_t i = range.begin; i < range.end; ++i) {
        const double own = byRow ? scaling.rows[i] : scale;
        const double value = factor(i, order[c]) * (byRow ? scale * own : scale);
        Out& target = values[i * rowStep + c * componentStep];
        target = static_cast<Out>(own == 0 ? scaling.fallback : value);
        if (!std::isfinite(target)) fits = false;
      }
    }
  });
  const Peers& peers = factor.extent().peers;
  if (peers.any(!fits)) return std::nullopt;
  return Array::of(peers.gather(values, rank));
}

template <class T>
std::vector<double> sampleSizes(Job& job, const Factor<T>& weights,
                                const std::vector<double>& sums) {
  std::vector<double> sizes(weights.rows());
  weights.forEach(job, [&](int64_t i, int c, T entry) { sizes[i] += entry * sums[c]; });
  return sizes;
}

Scaling asProportions(const std::vector<double>& sums, const std::vector<double>& sizes) {
  Scaling scaling{sums, sizes, 1 / static_cast<double>(sums.size())};
  for (double& size : scaling.rows) size = size > 0 ? 1 / size : 0;
  return scaling;
}

void refuseUnexportable() {
  throw Error("NUMERICAL", "The factors overflowed. Bring the data's values closer to 1.");
}

template std::optional<Array> exportFactor<float>(Job&, Side, const Factor<float>&, const Scaling&,
                                                  const std::vector<int>&);
template std::optional<Array> exportFactor<double>(Job&, Side, const Factor<float>&, const Scaling&,
                                                   const std::vector<int>&);
template std::optional<Array> exportFactor<double>(Job&, Side, const Factor<double>&,
                                                   const Scaling&, const std::vector<int>&);
template std::vector<double> sampleSizes(Job&, const Factor<float>&, const std::vector<double>&);
template std::vector<double> sampleSizes(Job&, const Factor<double>&, const std::vector<double>&);

}  // namespace nonneg
