#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "runtime/chunks.h"

namespace nonneg {

// A matrix read one row at a time: dense and row-major, or compressed with rising indices.
// Held by column, a matrix is the Rows of its transpose. Copies share the arrays.
template <class T>
struct Rows {
  int64_t count = 0;
  int64_t width = 0;
  const int64_t* offsets = nullptr;  // count + 1 of them; null when dense
  const int32_t* indices = nullptr;
  const T* values = nullptr;
  const T* weights = nullptr;  // one per stored entry; null when all are 1
  std::vector<std::shared_ptr<void>> owners;

  bool dense() const { return offsets == nullptr; }
  int64_t start(int64_t row) const { return dense() ? row * width : offsets[row]; }
  int64_t length(int64_t row) const { return start(row + 1) - start(row); }
  int64_t stored() const { return start(count); }

  // The column of the entry at `position`, which lies in `row`.
  int64_t column(int64_t row, int64_t position) const {
    return dense() ? position - row * width : indices[position];
  }

  // Keeps the buffer alive for as long as these rows, and returns its data.
  template <class U>
  U* own(const Buffer<U>& buffer) {
    owners.push_back(buffer.memory());
    return buffer.data();
  }

  Chunks chunks(int64_t workPerEntry = 1, int64_t workPerRow = 4, int64_t multiple = 1,
                int64_t most = Chunks::kMost) const {
    const auto workBefore = [&](int64_t row) {
      return start(row) * workPerEntry + row * workPerRow;
    };
    return Chunks::byWork(count, workBefore, multiple, most);
  }
};

}  // namespace nonneg
