#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "runtime/job.h"

namespace nonneg {

struct Range {
  int64_t begin = 0;
  int64_t end = 0;
  int64_t size() const { return end - begin; }
};

// A division of [0, count) into ranges. It depends on the data alone, never on the thread count,
// so sums taken chunk by chunk give the same bits on any number of threads.
class Chunks {
 public:
  // Enough to balance 64 cores, few enough that adding up their partial sums costs nothing.
  static constexpr int64_t kMost = 512;
  // Elementary operations below which waking another thread does not pay.
  static constexpr int64_t kLeastWork = 1 << 16;

  Chunks() = default;

  // `workBefore(i)` is the total work of the items before i. Bounds are multiples of `multiple`.
  template <class Work>
  static Chunks byWork(int64_t count, const Work& workBefore, int64_t multiple = 1,
                       int64_t most = kMost) {
    const int64_t total = workBefore(count);
    const int64_t wanted = std::clamp<int64_t>(total / kLeastWork, 1, most);
    Chunks chunks;
    for (int64_t part = 1; part <= wanted; ++part) {
      const int64_t target = divideUp(total, wanted) * part;
      int64_t low = chunks.bounds_.back();
      int64_t high = count;
      while (low < high && part < wanted) {
        const int64_t middle = low + (high - low) / 2;
        if (workBefore(middle) < target) {
          low = middle + 1;
        } else {
          high = middle;
        }
      }
      const int64_t bound = std::min(roundUp(high, multiple), count);
      if (bound > chunks.bounds_.back()) chunks.bounds_.push_back(bound);
    }
    return chunks;
  }

  static Chunks even(int64_t count, int64_t workPerItem, int64_t multiple = 1,
                     int64_t most = kMost) {
    return byWork(
        count, [=](int64_t items) { return items * workPerItem; }, multiple, most);
  }

  int64_t size() const { return static_cast<int64_t>(bounds_.size()) - 1; }
  Range operator[](int64_t chunk) const { return {bounds_[chunk], bounds_[chunk + 1]}; }

 private:
  std::vector<int64_t> bounds_{0};
};

// body(range, worker) for each chunk.
template <class Body>
void parallelFor(Job& job, const Chunks& chunks, const Body& body) {
  job.forEach(chunks.size(), [&](int64_t chunk, Worker& worker) { body(chunks[chunk], worker); });
}

// The value of body(range, worker) for each chunk, in order.
template <class Body>
auto parallelMap(Job& job, const Chunks& chunks, const Body& body) {
  std::vector<std::invoke_result_t<Body, Range, Worker&>> parts(chunks.size());
  job.forEach(chunks.size(),
              [&](int64_t chunk, Worker& worker) { parts[chunk] = body(chunks[chunk], worker); });
  return parts;
}

template <class Body>
double parallelSum(Job& job, const Chunks& chunks, const Body& body) {
  double total = 0;
  for (const double part : parallelMap(job, chunks, body)) total += part;
  return total;
}

// body(range, worker, sums) adds into `width` zeroed sums; the chunks' sums are added in order.
template <class Body>
std::vector<double> parallelSums(Job& job, const Chunks& chunks, int64_t width, const Body& body) {
  const auto parts = parallelMap(job, chunks, [&](Range range, Worker& worker) {
    std::vector<double> sums(width);
    body(range, worker, sums.data());
    return sums;
  });
  std::vector<double> total(width);
  parallelFor(job, Chunks::even(width, chunks.size(), 8), [&](Range range, Worker&) {
    for (const std::vector<double>& part : parts) {
      for (int64_t i = range.begin; i < range.end; ++i) total[i] += part[i];
    }
  });
  return total;
}

}  // namespace nonneg
