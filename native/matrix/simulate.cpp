#include "matrix/simulate.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "matrix/build_rows.h"
#include "statistics/alias_table.h"

namespace nonneg {
namespace {

// Standard deviations of logarithms.
constexpr double kFeatureSpread = 2.0;
constexpr double kFoldSpread = 1.5;
constexpr double kProportionSpread = 2.0;
constexpr double kTotalSpread = 0.4;
constexpr double kMarkerShare = 0.2;

enum Stream : uint8_t { kBase, kMarkers, kFolds, kProportions, kTotals, kDraws };

// Rows of weight(row, column), each scaled to sum to one.
template <class Weight>
Buffer<double> distributions(Job& job, int64_t rows, int64_t cols, const Weight& weight) {
  Buffer<double> values(rows * cols);
  parallelFor(job, Chunks::even(rows, 64 * cols), [&](Range range, Worker&) {
    for (int64_t i = range.begin; i < range.end; ++i) {
      double* row = values.data() + i * cols;
      for (int64_t j = 0; j < cols; ++j) row[j] = weight(i, j);
      const double total = std::accumulate(row, row + cols, 0.0);
      for (int64_t j = 0; j < cols; ++j) row[j] /= total;
    }
  });
  return values;
}

}  // namespace

Simulation simulateCounts(Job& job, const SimulationSize& size, const Random& random) {
  const int64_t cols = size.cols;
  const int64_t rank = size.rank;
  Simulation result;
  result.topics = distributions(job, rank, cols, [&](int64_t c, int64_t j) {
    const bool marker = random.fork(kMarkers).uniform(c * cols + j) < kMarkerShare;
    const double fold = marker ? kFoldSpread * random.fork(kFolds).normal(c * cols + j) : 0;
    return std::exp(kFeatureSpread * random.fork(kBase).normal(j) + fold);
  });
  result.proportions = distributions(job, size.rows, rank, [&](int64_t i, int64_t c) {
    return std::exp(kProportionSpread *
                    random.fork(kProportions).normal((size.firstRow + i) * rank + c));
  });
  std::vector<AliasTable> topics(rank);
  job.forEach(rank, [&](int64_t c, Worker&) {
    topics[c] = AliasTable(result.topics.data() + c * cols, cols);
  });

  const auto list = [&](int64_t i, const auto& emit) {
    const int64_t row = size.firstRow + i;
    const double spread = kTotalSpread * (random.fork(kTotals).normal(row) - kTotalSpread / 2);
    const int64_t total = std::llround(size.depth * std::exp(spread));
    const AliasTable mixture(result.proportions.data() + i * rank, rank);
    const Random draws = random.fork(kDraws).fork(row);
    std::vector<int32_t> counts(cols);
    for (int64_t draw = 0; draw < total; ++draw) {
      ++counts[topics[mixture.draw(draws.bits(2 * draw))].draw(draws.bits(2 * draw + 1))];
    }
    for (int64_t j = 0; j < cols; ++j) {
      if (counts[j] > 0) emit(j, static_cast<float>(counts[j]), 1);
    }
  };
  const Chunks chunks = Chunks::even(size.rows, cols + 16 * static_cast<int64_t>(size.depth));
  result.counts = buildRows<float>(job, chunks, size.rows, cols, false, list);
  return result;
}

}  // namespace nonneg
