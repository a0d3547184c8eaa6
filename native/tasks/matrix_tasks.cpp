#include <array>

#include "matrix/build_rows.h"
#include "matrix/input.h"
#include "matrix/reshape.h"
#include "matrix/summary.h"
#include "tasks/indices.h"
#include "tasks/tasks.h"

namespace nonneg {
namespace {

template <class Change>
Arguments changed(const AnyRows& rows, const Change& change) {
  Arguments result;
  std::visit([&](const auto& view) { writeRows(result, change(view)); }, rows);
  return result;
}

}  // namespace

Arguments canonicalise(Job& job, const Arguments& arguments) {
  const InputMatrix matrix = InputMatrix::inspect(job, arguments, "data");
  if (matrix.canonical) return {};
  return changed(matrix.stored, [&](const auto& rows) { return sortAndSum(job, rows); });
}

Arguments compressTriplets(Job& job, const Arguments& arguments) {
  const int64_t count = arguments.integer("rows");
  const int64_t width = arguments.integer("cols");
  const auto rows = readIndices(arguments, "rowIndices", count);
  const auto columns = readIndices(arguments, "colIndices", width);
  const Array values = arguments.array("values");
  require(rows.size() == columns.size() && static_cast<int64_t>(rows.size()) == values.size,
          "the triplets have unequal lengths");
  Arguments result;
  if (values.type == ElementType::kFloat32) {
    writeRows(result, fromTriplets(job, count, width, rows, columns, values.as<float>()));
  } else {
    writeRows(result, fromTriplets(job, count, width, rows, columns, values.as<double>()));
  }
  return result;
}

Arguments convertStorage(Job& job, const Arguments& arguments) {
  const InputMatrix matrix = InputMatrix::read(job, arguments, "data");
  const std::string to = arguments.text("to");
  const bool turn = (to == "csc" ? kFeatures : kSamples) != matrix.major;
  return changed(matrix.stored, [&](auto rows) {
    if (rows.dense() && to != "dense") rows = compress(job, rows);
    if (turn) rows = transpose(job, rows);
    if (!rows.dense() && to == "dense") rows = expand(job, rows);
    return rows;
  });
}

Arguments transposeDense(Job& job, const Arguments& arguments) {
  const InputMatrix matrix = InputMatrix::read(job, arguments, "data");
  return changed(matrix.stored, [&](const auto& rows) { return transpose(job, rows); });
}

Arguments selectEntries(Job& job, const Arguments& arguments) {
  const InputMatrix matrix = InputMatrix::read(job, arguments, "data");
  const std::array indices{readIndices(arguments, "rowIndices", matrix.rows, -1),
                           readIndices(arguments, "colIndices", matrix.cols, -1)};
  return changed(matrix.stored, [&](const auto& rows) {
    return select(job, rows, indices[matrix.major], indices[opposite(matrix.major)]);
  });
}

Arguments summariseValues(Job& job, const Arguments& arguments) {
  const Summary summary = summarise(job, InputMatrix::read(job, arguments, "data"));
  Arguments result;
  result.set("nonZeros", static_cast<double>(summary.nonZeros()));
  result.set("nans", static_cast<double>(summary.nans));
  result.set("infinities", static_cast<double>(summary.infinities));
  result.set("sum", summary.sum);
  result.set("min", summary.min);
  result.set("max", summary.max);
  result.set("integers", summary.integers ? 1.0 : 0.0);
  return result;
}

}  // namespace nonneg
