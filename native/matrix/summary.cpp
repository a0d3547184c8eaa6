#include "matrix/summary.h"

#include <algorithm>
#include <cmath>

namespace nonneg {
namespace {

void merge(Summary& total, const Summary& part) {
  total.stored += part.stored;
  total.zeros += part.zeros;
  total.nans += part.nans;
  total.infinities += part.infinities;
  total.sum += part.sum;
  total.min = std::min(total.min, part.min);
  total.max = std::max(total.max, part.max);
  total.minPositive = std::min(total.minPositive, part.minPositive);
  total.integers = total.integers && part.integers;
}

// Branch-free, so that it vectorises. Its sum is not finite if any value is not.
template <class T>
Summary summariseFinite(const T* values, int64_t size) {
  constexpr T kInfinity = std::numeric_limits<T>::infinity();
  // Adding and subtracting this rounds a smaller magnitude to an integer; a larger one is one.
  constexpr T kRounder = 1 / std::numeric_limits<T>::epsilon();
  T min = kInfinity;
  T max = -kInfinity;
  T minPositive = kInfinity;
  T fraction = 0;
  T zeros = 0;
  double sum = 0;
#pragma omp simd reduction(min : min, minPositive) reduction(max : max, fraction) \
    reduction(+ : zeros, sum)
  for (int64_t p = 0; p < size; ++p) {
    const T value = values[p];
    const T magnitude = std::abs(value) < kRounder ? std::abs(value) : kRounder;
    const T rest = std::abs((magnitude + kRounder) - kRounder - magnitude);
    const T positive = value > 0 ? value : kInfinity;
    min = value < min ? value : min;
    max = value > max ? value : max;
    minPositive = positive < minPositive ? positive : minPositive;
    fraction = rest > fraction ? rest : fraction;
    zeros += value == 0 ? T{1} : T{0};
    sum += value;
  }
  return {size, static_cast<int64_t>(zeros), 0, 0, sum, min, max, minPositive, fraction == 0};
}

template <class T>
Summary summariseRange(const T* values, Range range) {
  constexpr int64_t kBlock = 4096;
  Summary total;
  for (int64_t begin = range.begin; begin < range.end; begin += kBlock) {
    const int64_t size = std::min(kBlock, range.end - begin);
    Summary part = summariseFinite(values + begin, size);
    if (!std::isfinite(part.sum)) {
      T finite[kBlock];
      const auto kept = std::copy_if(values + begin, values + begin + size, finite,
                                     [](T value) { return std::isfinite(value); }) -
                        finite;
      part = summariseFinite(finite, kept);
      part.stored = size;
      part.nans = std::count_if(values + begin, values + begin + size,
                                [](T value) { return std::isnan(value); });
      part.infinities = size - kept - part.nans;
    }
    merge(total, part);
  }
  return total;
}

}  // namespace

Summary summarise(Job& job, const InputMatrix& matrix) {
  const auto parts = std::visit(
      [&](const auto& rows) {
        return parallelMap(job, Chunks::even(rows.stored(), 2), [&](Range range, Worker&) {
          return summariseRange(rows.values, range);
        });
      },
      matrix.stored);
  Summary total;
  for (const Summary& part : parts) merge(total, part);
  return total;
}

std::optional<FoundEntry> findEntry(const InputMatrix& matrix,
                                    const std::function<bool(double)>& matches) {
  const auto search = [&](const auto& rows) -> std::optional<FoundEntry> {
    for (int64_t i = 0; i < rows.count; ++i) {
      for (int64_t p = rows.start(i); p < rows.start(i + 1); ++p) {
        if (matches(rows.values[p])) {
          return FoundEntry{matrix.place(i, rows.column(i, p)), rows.values[p]};
        }
      }
    }
    return std::nullopt;
  };
  return std::visit(search, matrix.stored);
}

void requireNonNegative(const InputMatrix& matrix, const Summary& summary, bool allowNaN,
                        const std::string& subject) {
  if (summary.min >= 0 && summary.infinities == 0 && (allowNaN || summary.nans == 0)) return;
  const auto found = findEntry(matrix, [&](double value) {
    return std::isnan(value) ? !allowNaN : value < 0 || std::isinf(value);
  });
  if (!found) return;
  throw Error("INVALID_OPTION",
              subject + " holds " + formatNumber(found->value) +
                  " at {place}, but its values must be finite and at least 0.",
              found->place);
}

}  // namespace nonneg
