#include "matrix/fingerprint.h"

#include <bit>
#include <cmath>
#include <numeric>

#include "runtime/random.h"

namespace nonneg {

// Checkpoints store it, so it must not change.
uint64_t fingerprint(Job& job, const InputMatrix& matrix, int64_t firstRow) {
  const Random hash(0);
  const auto sumOver = [&](const auto& rows) {
    return parallelMap(job, rows.chunks(4), [&](Range range, Worker&) {
      uint64_t sum = 0;
      for (int64_t i = range.begin; i < range.end; ++i) {
        for (int64_t p = rows.start(i), end = rows.start(i + 1); p < end; ++p) {
          const double value = rows.values[p];
          if (value == 0) continue;
          const Place place = matrix.place(i, rows.column(i, p));
          const uint64_t where = hash.bits(((firstRow + place.row) << 32) | place.column);
          sum += hash.bits(where ^ (std::isnan(value) ? 1 : std::bit_cast<uint64_t>(value)));
        }
      }
      return sum;
    });
  };
  const std::vector<uint64_t> parts = std::visit(sumOver, matrix.stored);
  return std::accumulate(parts.begin(), parts.end(), uint64_t{0});
}

}  // namespace nonneg
