#pragma once

#include <algorithm>
#include <vector>

#include "kernels/kernels.h"
#include "matrix/transpose.h"

namespace nonneg {

// Divides the rows of one side into groups for the row kernels. Long rows go one at a time, in
// their own order. Short ones are sorted by length, so that the rows of a batch need little
// padding.
class RowPlan {
 public:
  template <class T>
  RowPlan(const Rows<T>& x, int rank, bool complete) : order_(x.count) {
    const int64_t longestBatched = complete ? -1 : batchLimit(x.count, rank, sizeof(T));
    const auto bucket = [&](int64_t row) {
      return x.length(row) > longestBatched ? 0 : 1 + longestBatched - x.length(row);
    };
    std::vector<int64_t> starts(longestBatched + 3);
    for (int64_t row = 0; row < x.count; ++row) ++starts[bucket(row)];
    const int64_t alone = starts[0];
    countsToOffsets(starts.data(), longestBatched + 2);
    for (int64_t row = 0; row < x.count; ++row) {
      order_[starts[bucket(row)]++] = static_cast<int32_t>(row);
    }

    std::vector<int64_t> work(x.count + 1);
    for (int64_t i = 0; i < x.count; ++i) {
      const int64_t length = complete ? x.width : x.length(order_[i]);
      work[i + 1] = work[i] + (length + kRowOverhead) * (rank + 4) / 2;
    }
    addGroups(work, {0, alone}, false);
    addGroups(work, {alone, x.count}, true);
  }

  RowPlan(const RowPlan&) = delete;
  RowPlan& operator=(const RowPlan&) = delete;

  const std::vector<RowGroup>& groups() const { return groups_; }

 private:
  static constexpr int64_t kRowOverhead = 8;
  static constexpr int64_t kBatch = 16;

  // A batch saves the sums across lanes and shares the small solve, but its panel is a vector
  // width larger, and it cannot skip the components that a single row does not use.
  static int64_t batchLimit(int64_t rows, int rank, int64_t elementSize) {
    if (rows < kBatch || rank > 64) return -1;
    return 1024 * elementSize / (rank + 4) / (rank > 24 ? 4 : 1);
  }

  void addGroups(const std::vector<int64_t>& work, Range rows, bool batched) {
    const auto workBefore = [&](int64_t i) { return work[rows.begin + i] - work[rows.begin]; };
    const Chunks chunks = Chunks::byWork(rows.size(), workBefore, batched ? kBatch : 1);
    for (int64_t c = 0; c < chunks.size(); ++c) {
      const int32_t* first = order_.data() + rows.begin + chunks[c].begin;
      const auto following = static_cast<size_t>(rows.size() - chunks[c].end);
      groups_.push_back({{first, static_cast<size_t>(chunks[c].size())}, batched, following});
    }
  }

  std::vector<int32_t> order_;
  std::vector<RowGroup> groups_;
};

}  // namespace nonneg
