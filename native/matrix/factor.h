#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "runtime/chunks.h"
#include "runtime/peers.h"

namespace nonneg {

// W (n x k) or the transpose of H (m x k), one row per sample or feature. A row is padded with
// zeros to `stride`, so that it starts on a vector boundary and straddles no needless cache line.
// Copies share the memory; `assign` copies the values. Where processes share the samples, each has
// only its own rows of W, and sums over rows include everyone's.
template <class T>
class Factor {
 public:
  Factor() = default;

  // All zeros. The threads that will use the pages touch them first.
  Factor(Job& job, const Extent& extent, int rank)
      : Factor(extent, rank, Buffer<T>(extent.rows * strideFor(rank))) {
    clear(job);
  }

  // Over values that are laid out as a factor already.
  Factor(const Extent& extent, int rank, Buffer<T> values)
      : extent_(extent), rank_(rank), stride_(strideFor(rank)), values_(std::move(values)) {}

  static int strideFor(int rank) {
    constexpr int kLine = kAlignment / sizeof(T);
    if (rank <= 4) return 4;
    return rank <= 8 ? 8 : roundUp(rank, kLine);
  }

  bool empty() const { return rank_ == 0; }
  int64_t rows() const { return extent_.rows; }
  const Extent& extent() const { return extent_; }
  const Buffer<T>& values() const { return values_; }
  int rank() const { return rank_; }
  int stride() const { return stride_; }
  T* data() const { return values_.data(); }
  T* row(int64_t index) const { return data() + index * stride_; }
  T& operator()(int64_t index, int component) const { return row(index)[component]; }

  // Some rows, in the same memory, whose sums are this process's own.
  Factor slice(Range range) const {
    if (empty()) return {};
    return {range.size(), rank_, {values_.memory(), row(range.begin), range.size() * stride_}};
  }

  // Bounds are multiples of 16 rows, so every chunk starts on a cache line.
  Chunks chunks(int64_t workPerEntry = 1) const {
    return Chunks::even(rows(), stride_ * workPerEntry, 16);
  }

  void clear(Job& job) const {
    parallelFor(job, chunks(),
                [&](Range range, Worker&) { std::fill(row(range.begin), row(range.end), T{0}); });
  }

  void assign(Job& job, const Factor& source) const {
    parallelFor(job, chunks(), [&](Range range, Worker&) {
      std::copy(source.row(range.begin), source.row(range.end), row(range.begin));
    });
  }

  Factor zerosLike(Job& job) const { return Factor(job, extent_, rank_); }

  Factor clone(Job& job) const {
    Factor copy = zerosLike(job);
    copy.assign(job, *this);
    return copy;
  }

  // visit(row, component, entry) for every entry, in parallel.
  template <class Visit>
  void forEach(Job& job, const Visit& visit) const {
    parallelFor(job, chunks(4), [&](Range range, Worker&) {
      for (int64_t i = range.begin; i < range.end; ++i) {
        T* entries = row(i);
        for (int c = 0; c < rank_; ++c) visit(i, c, entries[c]);
      }
    });
  }

  // For each component, the sum over rows of term(row, component, entry).
  template <class Term>
  std::vector<double> sumBy(Job& job, const Term& term) const {
    const auto add = [&](Range range, Worker&, double* sums) {
      for (int64_t i = range.begin; i < range.end; ++i) {
        const T* entries = row(i);
        for (int c = 0; c < rank_; ++c) sums[c] += term(i, c, static_cast<double>(entries[c]));
      }
    };
    return extent_.peers.sum(parallelSums(job, chunks(4), rank_, add));
  }

  std::vector<double> sums(Job& job) const {
    return sumBy(job, [](int64_t, int, double entry) { return entry; });
  }

  std::vector<double> sumsOfSquares(Job& job) const {
    return sumBy(job, [](int64_t, int, double entry) { return entry * entry; });
  }

  void scaleComponents(Job& job, const std::vector<double>& factors) const {
    forEach(job, [&](int64_t, int c, T& entry) { entry = static_cast<T>(entry * factors[c]); });
  }

 private:
  Extent extent_;
  int rank_ = 0;
  int stride_ = 0;
  Buffer<T> values_;
};

// Which factor, and with it which way X is read: W with the rows, H with the columns.
enum Side : uint8_t { kSamples = 0, kFeatures = 1 };

constexpr Side opposite(Side side) { return side == kSamples ? kFeatures : kSamples; }
constexpr const char* nameOf(Side side) { return side == kSamples ? "weights" : "components"; }

}  // namespace nonneg
