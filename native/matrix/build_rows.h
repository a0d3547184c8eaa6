#pragma once

#include "matrix/rows.h"
#include "matrix/transpose.h"
#include "runtime/error.h"

namespace nonneg {

// Builds compressed rows in two parallel passes, one to count and one to write.
// list(row, emit) must call emit(column, value, weight) for the same entries both times.
template <class T, class List>
Rows<T> buildRows(Job& job, const Chunks& chunks, int64_t count, int64_t width, bool weighted,
                  const List& list) {
  Rows<T> rows;
  rows.count = count;
  rows.width = width;
  int64_t* offsets = rows.own(Buffer<int64_t>(count + 1));
  parallelFor(job, chunks, [&](Range range, Worker&) {
    for (int64_t i = range.begin; i < range.end; ++i) {
      int64_t length = 0;
      list(i, [&](int64_t, T, T) { ++length; });
      offsets[i] = length;
    }
  });
  countsToOffsets(offsets, count);

  int32_t* indices = rows.own(Buffer<int32_t>(offsets[count]));
  T* values = rows.own(Buffer<T>(offsets[count]));
  T* weights = weighted ? rows.own(Buffer<T>(offsets[count])) : nullptr;
  parallelFor(job, chunks, [&](Range range, Worker&) {
    for (int64_t i = range.begin; i < range.end; ++i) {
      int64_t position = offsets[i];
      list(i, [&](int64_t column, T value, T weight) {
        // Borrowed values can change between the passes, which must not move a write out of bounds.
        if (position == offsets[i + 1]) return;
        indices[position] = static_cast<int32_t>(column);
        values[position] = value;
        if (weighted) weights[position] = weight;
        ++position;
      });
      if (position != offsets[i + 1]) {
        throw Error("INVALID_MATRIX", "A matrix was changed while it was being read.");
      }
    }
  });
  rows.offsets = offsets;
  rows.indices = indices;
  rows.values = values;
  rows.weights = weights;
  return rows;
}

// The non-zeros of dense rows.
template <class T>
Rows<T> compress(Job& job, const Rows<T>& dense) {
  const auto list = [&](int64_t i, const auto& emit) {
    const T* row = dense.values + dense.start(i);
    for (int64_t j = 0; j < dense.width; ++j) {
      if (row[j] != 0) emit(j, row[j], 1);
    }
  };
  return buildRows<T>(job, dense.chunks(), dense.count, dense.width, false, list);
}

}  // namespace nonneg
