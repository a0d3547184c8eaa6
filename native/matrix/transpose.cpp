#include "matrix/transpose.h"

#include <algorithm>
#include <utility>

namespace nonneg {
namespace {

constexpr int64_t kBetweenYields = 1 << 16;

// The first rows of a scatter would fault in every page at once, with no chance to stop.
template <class U>
Buffer<U> resident(Job& job, int64_t size) {
  constexpr int64_t kPerPage = 4096 / sizeof(U);
  Buffer<U> buffer(size);
  parallelFor(job, Chunks::even(divideUp(size, kPerPage), 128), [&](Range pages, Worker&) {
    for (int64_t page = pages.begin; page < pages.end; ++page) buffer[page * kPerPage] = 0;
  });
  return buffer;
}

template <class T>
void turnDense(Job& job, const Rows<T>& rows, Rows<T>& result) {
  constexpr int64_t kTile = 16;
  T* values = result.own(Buffer<T>(rows.stored()));
  result.values = values;
  const int64_t tilesAcross = divideUp(rows.width, kTile);
  const int64_t tilesDown = divideUp(rows.count, kTile);
  parallelFor(job, Chunks::even(tilesAcross * tilesDown, kTile * kTile), [&](Range tiles, Worker&) {
    for (int64_t tile = tiles.begin; tile < tiles.end; ++tile) {
      const int64_t top = tile % tilesDown * kTile;
      const int64_t left = tile / tilesDown * kTile;
      const int64_t bottom = std::min(top + kTile, rows.count);
      for (int64_t j = left; j < std::min(left + kTile, rows.width); ++j) {
        for (int64_t i = top; i < bottom; ++i) {
          values[j * rows.count + i] = rows.values[i * rows.width + j];
        }
      }
    }
  });
}

// A counting sort: each block of rows counts its entries per column, the counts become write
// cursors, and each block scatters its own entries. The result does not depend on the blocks.
template <class T>
void turnSparse(Job& job, const Rows<T>& rows, Rows<T>& result) {
  const int64_t width = rows.width;
  const int64_t affordable = std::max<int64_t>(rows.stored() / std::max<int64_t>(4 * width, 1), 1);
  const Chunks blocks = rows.chunks(4, 1, 1, std::min<int64_t>(job.threads(), affordable));
  const Buffer<int64_t> cursors(blocks.size() * width);
  job.forEach(blocks.size(), [&](int64_t block, Worker&) {
    int64_t* counts = cursors.data() + block * width;
    std::fill_n(counts, width, 0);
    const int64_t end = rows.start(blocks[block].end);
    for (int64_t p = rows.start(blocks[block].begin); p < end;) {
      job.yield();
      for (const int64_t stop = std::min(p + kBetweenYields, end); p < stop; ++p)
        ++counts[rows.indices[p]];
    }
  });

  int64_t* offsets = result.own(Buffer<int64_t>(width + 1));
  const Chunks columns = Chunks::even(width, blocks.size() + 1);
  parallelFor(job, columns, [&](Range range, Worker&) {
    for (int64_t j = range.begin; j < range.end; ++j) {
      offsets[j] = 0;
      for (int64_t block = 0; block < blocks.size(); ++block) {
        offsets[j] += std::exchange(cursors[block * width + j], offsets[j]);
      }
    }
  });
  countsToOffsets(offsets, width);

  int32_t* indices = result.own(resident<int32_t>(job, rows.stored()));
  T* values = result.own(resident<T>(job, rows.stored()));
  T* weights = rows.weights ? result.own(resident<T>(job, rows.stored())) : nullptr;
  job.forEach(blocks.size(), [&](int64_t block, Worker&) {
    constexpr int64_t kPrefetchDistance = 16;
    const int64_t last = rows.stored() - 1;
    int64_t* cursor = cursors.data() + block * width;
    for (int64_t j = 0; j < width; ++j) cursor[j] += offsets[j];
    for (int64_t i = blocks[block].begin; i < blocks[block].end; ++i) {
      const int64_t end = rows.offsets[i + 1];
      if (end / kBetweenYields != rows.offsets[i] / kBetweenYields) job.yield();
      for (int64_t p = rows.offsets[i]; p < end; ++p) {
        // There is one open cache line per column and array, too many for the cache to keep.
        const int64_t upcoming = cursor[rows.indices[std::min(p + kPrefetchDistance, last)]];
        __builtin_prefetch(indices + upcoming, 1);
        __builtin_prefetch(values + upcoming, 1);
        const int64_t target = cursor[rows.indices[p]]++;
        indices[target] = static_cast<int32_t>(i);
        values[target] = rows.values[p];
        if (weights) weights[target] = rows.weights[p];
      }
    }
  });
  result.offsets = offsets;
  result.indices = indices;
  result.values = values;
  result.weights = weights;
}

}  // namespace

void countsToOffsets(int64_t* counts, int64_t size) {
  int64_t total = 0;
  for (int64_t i = 0; i < size; ++i) total += std::exchange(counts[i], total);
  counts[size] = total;
}

template <class T>
Rows<T> transpose(Job& job, const Rows<T>& rows) {
  Rows<T> result;
  result.count = rows.width;
  result.width = rows.count;
  if (rows.dense()) {
    turnDense(job, rows, result);
  } else {
    turnSparse(job, rows, result);
  }
  return result;
}

template Rows<float> transpose(Job&, const Rows<float>&);
template Rows<double> transpose(Job&, const Rows<double>&);

}  // namespace nonneg
