#include <cmath>

#include "matrix/block_file.h"
#include "matrix/build_rows.h"
#include "matrix/fingerprint.h"
#include "matrix/summary.h"
#include "tasks/tasks.h"

namespace nonneg {
namespace {

void refuseBadValues(const InputMatrix& matrix, const Summary& summary) {
  if (summary.nans + summary.infinities == 0 && summary.min >= 0) return;
  const auto found =
      findEntry(matrix, [](double value) { return !std::isfinite(value) || value < 0; });
  if (!found) return;
  const char* remedy =
      found->value < 0
          ? "This model needs values of at least 0: use counts, or other data that is not centred."
          : "Backed data must be finite, and cannot have missing entries.";
  throw Error("INVALID_DATA",
              "The data holds " + formatNumber(found->value) + " at {place}. " + remedy,
              found->place);
}

// Of the values over a power of two, so that it neither overflows nor rounds counts.
template <class T>
double sumOfSquares(Job& job, const Rows<T>& rows, double magnitude) {
  if (!(magnitude > 0)) return 0;
  return parallelSum(job, Chunks::even(rows.stored(), 2), [&](Range range, Worker&) {
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (int64_t p = range.begin; p < range.end; ++p) {
      const double share = rows.values[p] / magnitude;
      sum += share * share;
    }
    return sum;
  });
}

}  // namespace

Arguments cacheBlock(Job& job, const Arguments& arguments) {
  const InputMatrix matrix = InputMatrix::read(job, arguments, "data");
  require(matrix.major == kSamples, "a block is not stored by row");
  const Summary summary = summarise(job, matrix);
  refuseBadValues(matrix, summary);
  const int valueBytes = valueBytesFor(summary, matrix.isFloat32());

  const double magnitude = summary.max > 0 ? std::ldexp(1.0, std::ilogb(summary.max)) : 0;
  Arguments result;
  result.set("magnitude", magnitude);
  const auto write = [&](auto rows) {
    if (rows.dense()) rows = compress(job, rows);
    const int64_t bytes = writeBlock(job, static_cast<int>(arguments.integer("file")),
                                     arguments.integer("position"), rows, valueBytes);
    result.set("bytes", static_cast<double>(bytes));
    result.set("listed", static_cast<double>(rows.stored()));
    result.set("sumOfSquares", sumOfSquares(job, rows, magnitude));
  };
  std::visit(write, matrix.stored);
  result.set("valueBytes", static_cast<double>(valueBytes));
  result.set("stored", static_cast<double>(summary.stored));
  result.set("zeros", static_cast<double>(summary.zeros));
  result.set("sum", summary.sum);
  result.set("max", std::max(summary.max, 0.0));
  result.set("minPositive", summary.minPositive);
  result.set("integers", summary.integers ? 1.0 : 0.0);
  return result;
}

Arguments fingerprintValues(Job& job, const Arguments& arguments) {
  const InputMatrix matrix = InputMatrix::read(job, arguments, "data");
  const uint64_t sum = fingerprint(job, matrix, arguments.integer("firstRow", 0));
  Arguments result;
  result.set("fingerprint", std::to_string(sum));
  return result;
}

}  // namespace nonneg
