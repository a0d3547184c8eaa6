#include <algorithm>

#include "matrix/input.h"
#include "tasks/indices.h"
#include "tasks/tasks.h"

namespace nonneg {
namespace {

// Sums in float64 whatever the factors' precision.
template <class W, class H>
Buffer<double> predict(Job& job, const Arguments& arguments, const Rows<W>& w, const Rows<H>& h) {
  require(w.dense() && h.dense() && w.width == h.count, "the factors do not fit together");
  const auto rows = readIndices(arguments, "rowIndices", w.count);
  const auto count = static_cast<int64_t>(rows.size());
  const auto scales = arguments.has("rowScales") ? arguments.array("rowScales").as<double>()
                                                 : std::span<const double>();
  require(scales.empty() || static_cast<int64_t>(scales.size()) == w.count, "wrong rowScales");
  const auto weight = [&](int64_t i, int64_t c) {
    return w.values[w.start(rows[i]) + c] * (scales.empty() ? 1 : scales[rows[i]]);
  };

  if (arguments.has("colIndices")) {
    const auto columns = readIndices(arguments, "colIndices", h.width);
    require(columns.size() == rows.size(), "rows and columns do not pair up");
    auto values = Buffer<double>::zeros(count);
    parallelFor(job, Chunks::even(count, 4 * h.count), [&](Range range, Worker&) {
      for (int64_t i = range.begin; i < range.end; ++i) {
        for (int64_t c = 0; c < h.count; ++c)
          values[i] += weight(i, c) * h.values[h.start(c) + columns[i]];
      }
    });
    return values;
  }

  Buffer<double> values(count * h.width);
  parallelFor(job, Chunks::even(count, h.stored()), [&](Range range, Worker&) {
    for (int64_t i = range.begin; i < range.end; ++i) {
      double* row = values.data() + i * h.width;
      std::fill_n(row, h.width, 0.0);
      for (int64_t c = 0; c < h.count; ++c) {
        const double amount = weight(i, c);
        const H* component = h.values + h.start(c);
        for (int64_t j = 0; j < h.width; ++j) row[j] += amount * component[j];
      }
    }
  });
  return values;
}

}  // namespace

Arguments reconstruct(Job& job, const Arguments& arguments) {
  const auto values =
      std::visit([&](const auto& w, const auto& h) { return predict(job, arguments, w, h); },
                 InputMatrix::read(job, arguments, "weights").stored,
                 InputMatrix::read(job, arguments, "components").stored);
  Arguments result;
  result.set("values", Array::of(values));
  return result;
}

}  // namespace nonneg
