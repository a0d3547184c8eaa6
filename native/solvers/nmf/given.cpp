#include "solvers/nmf/given.h"

#include <cmath>
#include <limits>

#include "matrix/row_cursor.h"
#include "matrix/summary.h"

namespace nonneg {
namespace {

constexpr double kNaN = std::numeric_limits<double>::quiet_NaN();

}  // namespace

Factor<double> readFactor(Job& job, const Arguments& arguments, const FactorArgument& argument,
                          Side side, const Extent& extent, int rank) {
  const auto& [name, subject, partial, anySign] = argument;
  if (!arguments.has(name + ".values")) return {};
  const InputMatrix matrix = InputMatrix::read(job, arguments, name);
  const int64_t components = side == kSamples ? matrix.cols : matrix.rows;
  require((side == kSamples ? matrix.rows : matrix.cols) == extent.total &&
              (partial ? components <= rank : components == rank),
          name + " has the wrong shape");
  if (!anySign) requireNonNegative(matrix, summarise(job, matrix), partial, subject);

  const AnyRows stored = matrix.storedAlong(job, side);
  Factor<double> factor(job, extent, rank);
  parallelFor(job, factor.chunks(4), [&](Range range, Worker&) {
    for (int64_t i = range.begin; i < range.end; ++i) {
      RowCursor row(stored, extent.first + i);
      for (int c = 0; c < rank; ++c) factor(i, c) = c < components ? row.take(c).value_or(0) : kNaN;
    }
  });
  return factor;
}

GivenFactor::GivenFactor(Job& job, const Arguments& arguments, Side side, const Extent& extent,
                         int rank)
    : typical(rank) {
  const std::string suffix = side == kSamples ? "Weights" : "Components";
  const std::string startName = side == kSamples ? "`init.weights`" : "`init.components`";
  start = readFactor(job, arguments, {"init" + suffix, startName}, side, extent, rank);
  fixed = readFactor(job, arguments, {"fixed" + suffix, "`fixed" + suffix + "`", true}, side,
                     extent, rank);
  if (!any()) return;

  const auto sumOf = [&](const auto& term) {
    const Factor<double>& shape = fixed.empty() ? start : fixed;
    return shape.sumBy(job, [&](int64_t i, int c, double) -> double { return term(at(i, c)); });
  };
  const auto sums = sumOf([](double value) { return value > 0 ? value : 0; });
  const auto counts = sumOf([](double value) { return value > 0; });
  for (int c = 0; c < rank; ++c) typical[c] = counts[c] > 0 ? sums[c] / counts[c] : 0;

  allFixed = !fixed.empty();
  if (!allFixed) return;
  for (const double sum : fixed.sums(job)) allFixed = allFixed && !std::isnan(sum);
}

double GivenFactor::at(int64_t row, int component) const {
  if (!fixed.empty() && !std::isnan(fixed(row, component))) return fixed(row, component);
  return start.empty() ? kNaN : start(row, component);
}

}  // namespace nonneg
