#pragma once

#include <cstdint>
#include <optional>

#include "matrix/input.h"

namespace nonneg {

// Walks one row of a matrix of any storage and precision by rising column, for merging matrices.
class RowCursor {
 public:
  // A row with no entries.
  RowCursor() = default;

  RowCursor(const AnyRows& matrix, int64_t row) {
    const auto open = [&](const auto& rows) {
      length_ = rows.length(row);
      if (!rows.dense()) indices_ = rows.indices + rows.start(row);
      return rows.values + rows.start(row);
    };
    if (const auto* rows = std::get_if<Rows<float>>(&matrix)) floats_ = open(*rows);
    if (const auto* rows = std::get_if<Rows<double>>(&matrix)) doubles_ = open(*rows);
  }

  // The column of the next entry, or INT64_MAX after the last.
  int64_t column() const {
    if (position_ == length_) return INT64_MAX;
    return indices_ ? indices_[position_] : position_;
  }

  // The next entry if it lies in `wanted`, after which the cursor moves on.
  std::optional<double> take(int64_t wanted) {
    if (position_ == length_ || column() != wanted) return std::nullopt;
    const int64_t position = position_++;
    return floats_ ? floats_[position] : doubles_[position];
  }

 private:
  const int32_t* indices_ = nullptr;
  const float* floats_ = nullptr;
  const double* doubles_ = nullptr;
  int64_t position_ = 0;
  int64_t length_ = 0;
};

}  // namespace nonneg
