#include <cmath>
#include <span>
#include <string>
#include <type_traits>

#include "matrix/input.h"
#include "tasks/tasks.h"

// The passes behind lib/prepare. Both leave zeros as they are, so they visit stored entries only.
namespace nonneg {
namespace {

// One factor for each row or column. All are 1 if the argument is absent.
class Scales {
 public:
  Scales(const Arguments& arguments, const std::string& name, int64_t size) {
    if (!arguments.has(name)) return;
    factors_ = arguments.array(name).as<double>();
    require(std::ssize(factors_) == size, name + " has the wrong length");
  }

  double operator[](int64_t index) const { return factors_.empty() ? 1 : factors_[index]; }

 private:
  std::span<const double> factors_;
};

struct ScaledMatrix {
  ScaledMatrix(Job& job, const Arguments& arguments)
      : matrix(InputMatrix::read(job, arguments, "data")),
        rowScales(arguments, "rowScales", matrix.rows),
        colScales(arguments, "colScales", matrix.cols) {}

  // Calls visit(position, place, scaled value) for the entries of one stored row.
  template <class T, class Visit>
  void forEachEntry(const Rows<T>& rows, int64_t line, const Visit& visit) const {
    for (int64_t p = rows.start(line); p < rows.start(line + 1); ++p) {
      const Place place = matrix.place(line, rows.column(line, p));
      const double value = rows.values[p];
      if (value < 0 || std::isinf(value)) {
        throw Error("INVALID_DATA",
                    "The data holds " + formatNumber(value) +
                        " at {place}. Preparation needs finite values of at least 0.",
                    place);
      }
      visit(p, place, value * rowScales[place.row] * colScales[place.column]);
    }
  }

  InputMatrix matrix;
  Scales rowScales;
  Scales colScales;
};

}  // namespace

Arguments sumMargins(Job& job, const Arguments& arguments) {
  const ScaledMatrix data(job, arguments);
  Arguments result;
  const auto output = [&](const char* name, int64_t size) {
    const auto sums = Buffer<double>::zeros(size);
    result.set(name, Array::of(sums));
    return sums.data();
  };
  double* rowSums = output("rowSums", data.matrix.rows);
  double* rowSquares = output("rowSquares", data.matrix.rows);
  double* colSums = output("colSums", data.matrix.cols);
  double* colSquares = output("colSquares", data.matrix.cols);
  double* colNonZeros = output("colNonZeros", data.matrix.cols);
  double* colNans = output("colNans", data.matrix.cols);
  const auto add = [&](int64_t, Place place, double value) {
    if (std::isnan(value)) {
      ++colNans[place.column];
      return;
    }
    rowSums[place.row] += value;
    rowSquares[place.row] += value * value;
    colSums[place.column] += value;
    colSquares[place.column] += value * value;
    colNonZeros[place.column] += value != 0 ? 1 : 0;
  };
  // On one thread, every sum runs in the same order whatever the storage.
  const auto sweep = [&](const auto& rows) {
    for (int64_t i = 0; i < rows.count; ++i) {
      job.yield();
      data.forEachEntry(rows, i, add);
    }
  };
  std::visit(sweep, data.matrix.stored);
  return result;
}

Arguments rescaleValues(Job& job, const Arguments& arguments) {
  const ScaledMatrix data(job, arguments);
  const bool logarithm = arguments.flag("log1p");
  Arguments result;
  const auto rescale = [&]<class T>(const Rows<T>& rows) {
    const Buffer<T> values(rows.stored());
    const auto write = [&](int64_t p, Place, double value) {
      values[p] = static_cast<T>(logarithm ? std::log1p(value) : value);
    };
    parallelFor(job, rows.chunks(8), [&](Range range, Worker&) {
      for (int64_t i = range.begin; i < range.end; ++i) data.forEachEntry(rows, i, write);
    });
    result.set("values", Array::of(values));
  };
  std::visit(rescale, data.matrix.stored);
  return result;
}

}  // namespace nonneg
