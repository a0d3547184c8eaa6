#pragma once

#include <string>
#include <variant>

#include "matrix/factor.h"
#include "matrix/rows.h"
#include "runtime/arguments.h"

namespace nonneg {

using AnyRows = std::variant<Rows<float>, Rows<double>>;

// A caller's matrix, borrowed as it is stored.
struct InputMatrix {
  AnyRows stored;
  // kSamples when the stored rows are the matrix's rows; kFeatures for CSC.
  Side major = kSamples;
  int64_t rows = 0;
  int64_t cols = 0;
  // False if some row's indices are out of order or repeat.
  bool canonical = true;

  // Reads `<name>.rows`, `.cols`, `.storage`, `.values`, `.offsets` and `.indices`. JavaScript can
  // write to these arrays between calls, so every call checks all offsets and indices again.
  static InputMatrix inspect(Job& job, const Arguments& arguments, const std::string& name);

  // As `inspect`, and refuses a matrix that is not canonical.
  static InputMatrix read(Job& job, const Arguments& arguments, const std::string& name);

  bool dense() const {
    return std::visit([](const auto& view) { return view.dense(); }, stored);
  }
  bool isFloat32() const { return std::holds_alternative<Rows<float>>(stored); }

  Place place(int64_t storedRow, int64_t storedColumn) const {
    return major == kSamples ? Place{storedRow, storedColumn} : Place{storedColumn, storedRow};
  }

  // The stored rows with values of type T, times `scale`. Borrowed where nothing needs to change.
  template <class T>
  Rows<T> as(Job& job, double scale = 1) const;

  // The stored rows, transposed if need be so that they are those of `side`.
  AnyRows storedAlong(Job& job, Side side) const;
};

// The reverse of `read`, for a matrix that native code has allocated. No values are copied.
template <class T>
void writeRows(Arguments& result, const Rows<T>& rows);

}  // namespace nonneg
