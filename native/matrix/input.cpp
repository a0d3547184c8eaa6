#include "matrix/input.h"

#include <algorithm>
#include <limits>

#include "matrix/transpose.h"

namespace nonneg {
namespace {

[[noreturn]] void refuse(const std::string& message) { throw Error("INVALID_MATRIX", message); }

void checkOffsets(std::span<const int64_t> offsets, int64_t count, int64_t stored,
                  const std::string& line) {
  using std::to_string;
  if (static_cast<int64_t>(offsets.size()) != count + 1) {
    refuse("offsets has " + to_string(offsets.size()) + " entries, but " + to_string(count) + " " +
           line + "s need " + to_string(count + 1) + ".");
  }
  if (offsets[0] != 0) refuse("offsets[0] is " + to_string(offsets[0]) + ", but must be 0.");
  for (int64_t i = 0; i < count; ++i) {
    if (offsets[i + 1] >= offsets[i] && offsets[i + 1] <= stored) continue;
    refuse("offsets[" + to_string(i + 1) + "], the end of " + line + " " + to_string(i) + ", is " +
           to_string(offsets[i + 1]) + ". It must lie between the previous offset, " +
           to_string(offsets[i]) + ", and the number of values, " + to_string(stored) + ".");
  }
  if (offsets[count] != stored) {
    refuse("The last offset is " + to_string(offsets[count]) +
           ", but must equal the number of values, " + to_string(stored) + ".");
  }
}

struct IndexReport {
  bool canonical = true;
  int64_t badRow = -1;
};

// Returns whether the indices rise strictly within every row.
template <class T>
bool checkIndices(Job& job, const Rows<T>& rows, const std::string& line) {
  const auto inRange = [&](int32_t index) { return index >= 0 && index < rows.width; };
  const auto reports = parallelMap(job, rows.chunks(), [&](Range range, Worker&) {
    IndexReport report;
    for (int64_t i = range.begin; i < range.end && report.badRow < 0; ++i) {
      const int32_t* indices = rows.indices + rows.start(i);
      const int64_t length = rows.length(i);
      if (length == 0) continue;
      int unordered = 0;
      for (int64_t p = 1; p < length; ++p) unordered |= indices[p] <= indices[p - 1];
      if (unordered) report.canonical = false;
      const bool valid = unordered ? std::all_of(indices, indices + length, inRange)
                                   : inRange(indices[0]) && inRange(indices[length - 1]);
      if (!valid) report.badRow = i;
    }
    return report;
  });
  bool canonical = true;
  for (const IndexReport& report : reports) {
    canonical = canonical && report.canonical;
    if (report.badRow < 0) continue;
    const int32_t* bad =
        std::find_if_not(rows.indices + rows.start(report.badRow),
                         rows.indices + rows.start(report.badRow + 1) - 1, inRange);
    refuse("indices[" + std::to_string(bad - rows.indices) + "], in " + line + " " +
           std::to_string(report.badRow) + ", is " + std::to_string(*bad) +
           ". Indices count from 0 and must be below " + std::to_string(rows.width) + ".");
  }
  return canonical;
}

template <class T>
void borrow(Job& job, const Arguments& arguments, const std::string& name, InputMatrix& matrix) {
  const bool byRow = matrix.major == kSamples;
  const std::span<const T> values = arguments.array(name + ".values").as<T>();
  const auto stored = static_cast<int64_t>(values.size());
  Rows<T> rows;
  rows.count = byRow ? matrix.rows : matrix.cols;
  rows.width = byRow ? matrix.cols : matrix.rows;
  rows.values = values.data();
  if (arguments.text(name + ".storage") == "dense") {
    require(stored == matrix.rows * matrix.cols, name + " does not have rows x cols values");
  } else {
    const auto offsets = arguments.array(name + ".offsets").as<int64_t>();
    const auto indices = arguments.array(name + ".indices").as<int32_t>();
    require(indices.size() == values.size(), name + " has unequal numbers of indices and values");
    const std::string line = byRow ? "row" : "column";
    checkOffsets(offsets, rows.count, stored, line);
    rows.offsets = offsets.data();
    rows.indices = indices.data();
    matrix.canonical = checkIndices(job, rows, line);
  }
  matrix.stored = rows;
}

template <class T>
Array arrayOver(const T* data, int64_t size, const std::vector<std::shared_ptr<void>>& owners) {
  const auto owner = std::find_if(owners.begin(), owners.end(),
                                  [&](const auto& memory) { return memory.get() == data; });
  require(owner != owners.end(), "a result does not own its memory");
  return {elementTypeOf<T>(), owner->get(), size, *owner};
}

}  // namespace

InputMatrix InputMatrix::inspect(Job& job, const Arguments& arguments, const std::string& name) {
  InputMatrix matrix;
  matrix.rows = arguments.integer(name + ".rows");
  matrix.cols = arguments.integer(name + ".cols");
  require(std::max(matrix.rows, matrix.cols) <= std::numeric_limits<int32_t>::max(),
          name + " has too many rows or columns");
  matrix.major = arguments.text(name + ".storage") == "csc" ? kFeatures : kSamples;
  if (arguments.array(name + ".values").type == ElementType::kFloat32) {
    borrow<float>(job, arguments, name, matrix);
  } else {
    borrow<double>(job, arguments, name, matrix);
  }
  return matrix;
}

InputMatrix InputMatrix::read(Job& job, const Arguments& arguments, const std::string& name) {
  InputMatrix matrix = inspect(job, arguments, name);
  if (!matrix.canonical) {
    refuse("The indices of " + name +
           " were changed after the Matrix was made. Make a new Matrix from the arrays.");
  }
  return matrix;
}

template <class T>
Rows<T> InputMatrix::as(Job& job, double scale) const {
  if (scale == 1 && std::holds_alternative<Rows<T>>(stored)) return std::get<Rows<T>>(stored);
  const auto convert = [&](const auto& source) {
    Rows<T> result{source.count, source.width, source.offsets, source.indices, {}, {}, {}};
    T* values = result.own(Buffer<T>(source.stored()));
    parallelFor(job, Chunks::even(source.stored(), 1), [&](Range range, Worker&) {
      for (int64_t p = range.begin; p < range.end; ++p) {
        values[p] = static_cast<T>(source.values[p] * scale);
      }
    });
    result.values = values;
    return result;
  };
  return std::visit(convert, stored);
}

AnyRows InputMatrix::storedAlong(Job& job, Side side) const {
  if (side == major) return stored;
  return std::visit([&](const auto& view) -> AnyRows { return transpose(job, view); }, stored);
}

template <class T>
void writeRows(Arguments& result, const Rows<T>& rows) {
  result.set("values", arrayOver(rows.values, rows.stored(), rows.owners));
  if (rows.dense()) return;
  result.set("offsets", arrayOver(rows.offsets, rows.count + 1, rows.owners));
  result.set("indices", arrayOver(rows.indices, rows.stored(), rows.owners));
}

template Rows<float> InputMatrix::as(Job&, double) const;
template Rows<double> InputMatrix::as(Job&, double) const;
template void writeRows(Arguments&, const Rows<float>&);
template void writeRows(Arguments&, const Rows<double>&);

}  // namespace nonneg
