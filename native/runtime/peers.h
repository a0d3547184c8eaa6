#pragma once

#include <numeric>
#include <type_traits>
#include <vector>

#include "runtime/buffer.h"
#include "runtime/collective.h"

namespace nonneg {

// The processes that share a fit, each with some of the samples. Every sum over samples ends here.
// Alone, which is the default, each operation leaves its input as it is.
class Peers {
 public:
  Peers() = default;
  explicit Peers(const Collective* collective) : collective_(collective) {}

  bool alone() const { return collective_ == nullptr; }
  bool isFirst() const { return alone() || collective_->process == 0; }

  template <class T>
  void sumInPlace(T* values, int64_t count) const {
    if (alone()) return;
    if constexpr (std::is_same_v<T, float>) collective_->sumFloats(values, count);
    if constexpr (std::is_same_v<T, double>) collective_->sumDoubles(values, count);
  }

  std::vector<double> sum(std::vector<double> values) const {
    sumInPlace(values.data(), std::ssize(values));
    return values;
  }

  double sum(double value) const {
    sumInPlace(&value, 1);
    return value;
  }

  bool any(bool condition) const { return sum(condition ? 1.0 : 0.0) > 0; }

  // The first process gets all rows in order, and the others keep their own.
  template <class T>
  Buffer<T> gather(const Buffer<T>& own, int rowSize) const {
    if (alone()) return own;
    std::vector<double> rows(collective_->processes);
    const int64_t ownRows = own.size() / rowSize;
    rows[collective_->process] = static_cast<double>(ownRows);
    rows = sum(rows);
    const std::vector<int> counts(rows.begin(), rows.end());
    const int64_t total = std::accumulate(counts.begin(), counts.end(), int64_t{0});
    Buffer<T> all = isFirst() ? Buffer<T>(total * rowSize) : own;
    collective_->gatherRows(own.data(), counts.data(), rowSize * static_cast<int>(sizeof(T)),
                            isFirst() ? all.data() : nullptr);
    return all;
  }

 private:
  const Collective* collective_ = nullptr;
};

// Which of the samples, or features, this process holds.
struct Extent {
  Extent(int64_t rows = 0) : rows(rows), total(rows) {}  // NOLINT: a count stands for all of them
  Extent(int64_t rows, int64_t first, int64_t total, Peers peers)
      : rows(rows), first(first), total(total), peers(peers) {}

  int64_t rows;
  int64_t first = 0;
  int64_t total;
  Peers peers;  // who has the rest
};

}  // namespace nonneg
