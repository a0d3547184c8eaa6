#include "matrix/reshape.h"

#include <algorithm>
#include <utility>

#include "matrix/build_rows.h"

namespace nonneg {
namespace {

template <class T>
bool rising(const Rows<T>& rows, int64_t row) {
  const int32_t* end = rows.indices + rows.start(row + 1);
  return std::adjacent_find(rows.indices + rows.start(row), end, std::greater_equal<>()) == end;
}

template <class T>
Rows<T> sortIfNeeded(Job& job, const Rows<T>& rows) {
  const double unsorted = parallelSum(job, rows.chunks(), [&](Range range, Worker&) {
    for (int64_t i = range.begin; i < range.end; ++i) {
      if (!rising(rows, i)) return 1.0;
    }
    return 0.0;
  });
  return unsorted > 0 ? sortAndSum(job, rows) : rows;
}

template <class T>
Rows<T> selectDense(Job& job, const Rows<T>& source, std::span<const int32_t> rows,
                    std::span<const int32_t> columns) {
  Rows<T> result;
  result.count = static_cast<int64_t>(rows.size());
  result.width = static_cast<int64_t>(columns.size());
  T* values = result.own(Buffer<T>(result.stored()));
  parallelFor(job, result.chunks(), [&](Range range, Worker&) {
    for (int64_t i = range.begin; i < range.end; ++i) {
      for (int64_t j = 0; j < result.width; ++j) {
        const bool empty = rows[i] < 0 || columns[j] < 0;
        values[i * result.width + j] =
            empty ? 0 : source.values[source.start(rows[i]) + columns[j]];
      }
    }
  });
  result.values = values;
  return result;
}

}  // namespace

template <class T>
Rows<T> sortAndSum(Job& job, const Rows<T>& rows) {
  const auto list = [&](int64_t i, const auto& emit) {
    if (rising(rows, i)) {
      for (int64_t p = rows.start(i); p < rows.start(i + 1); ++p)
        emit(rows.indices[p], rows.values[p], 1);
      return;
    }
    std::vector<std::pair<int32_t, int64_t>> order;
    order.reserve(rows.length(i));
    for (int64_t p = rows.start(i); p < rows.start(i + 1); ++p)
      order.emplace_back(rows.indices[p], p);
    std::sort(order.begin(), order.end());
    for (size_t p = 0; p < order.size();) {
      const int32_t column = order[p].first;
      double sum = 0;
      for (; p < order.size() && order[p].first == column; ++p) sum += rows.values[order[p].second];
      emit(column, static_cast<T>(sum), 1);
    }
  };
  return buildRows<T>(job, rows.chunks(16), rows.count, rows.width, false, list);
}

template <class T>
Rows<T> fromTriplets(Job& job, int64_t count, int64_t width, std::span<const int32_t> rows,
                     std::span<const int32_t> columns, std::span<const T> values) {
  Rows<T> result;
  result.count = count;
  result.width = width;
  const auto size = static_cast<int64_t>(values.size());
  int64_t* offsets = result.own(Buffer<int64_t>::zeros(count + 1));
  int32_t* indices = result.own(Buffer<int32_t>(size));
  T* grouped = result.own(Buffer<T>(size));
  for (const int32_t row : rows) ++offsets[row];
  countsToOffsets(offsets, count);
  std::vector<int64_t> cursors(offsets, offsets + count);
  for (int64_t p = 0; p < size; ++p) {
    const int64_t target = cursors[rows[p]]++;
    indices[target] = columns[p];
    grouped[target] = values[p];
  }
  result.offsets = offsets;
  result.indices = indices;
  result.values = grouped;
  return sortIfNeeded(job, result);
}

template <class T>
Rows<T> expand(Job& job, const Rows<T>& sparse) {
  Rows<T> result;
  result.count = sparse.count;
  result.width = sparse.width;
  T* values = result.own(Buffer<T>(result.stored()));
  parallelFor(job, result.chunks(), [&](Range range, Worker&) {
    for (int64_t i = range.begin; i < range.end; ++i) {
      T* row = values + result.start(i);
      std::fill_n(row, result.width, T{0});
      for (int64_t p = sparse.start(i); p < sparse.start(i + 1); ++p) {
        row[sparse.indices[p]] = sparse.values[p];
      }
    }
  });
  result.values = values;
  return result;
}

template <class T>
Rows<T> select(Job& job, const Rows<T>& source, std::span<const int32_t> rows,
               std::span<const int32_t> columns) {
  if (source.dense()) return selectDense(job, source, rows, columns);
  // For each source column, a linked list of the columns that it becomes.
  std::vector<int32_t> first(source.width, -1);
  std::vector<int32_t> next(columns.size(), -1);
  for (auto j = static_cast<int32_t>(columns.size()) - 1; j >= 0; --j) {
    if (columns[j] >= 0) next[j] = std::exchange(first[columns[j]], j);
  }
  const auto list = [&](int64_t i, const auto& emit) {
    if (rows[i] < 0) return;
    for (int64_t p = source.start(rows[i]); p < source.start(rows[i] + 1); ++p) {
      for (int32_t j = first[source.indices[p]]; j >= 0; j = next[j]) emit(j, source.values[p], 1);
    }
  };
  const auto count = static_cast<int64_t>(rows.size());
  const Chunks chunks =
      Chunks::even(count, 4 + 4 * source.stored() / std::max<int64_t>(source.count, 1));
  return sortIfNeeded(
      job, buildRows<T>(job, chunks, count, static_cast<int64_t>(columns.size()), false, list));
}

#define NONNEG_INSTANTIATE(T)                                                     \
  template Rows<T> sortAndSum(Job&, const Rows<T>&);                              \
  template Rows<T> fromTriplets(Job&, int64_t, int64_t, std::span<const int32_t>, \
                                std::span<const int32_t>, std::span<const T>);    \
  template Rows<T> expand(Job&, const Rows<T>&);                                  \
  template Rows<T> select(Job&, const Rows<T>&, std::span<const int32_t>, std::span<const int32_t>);
NONNEG_INSTANTIATE(float)
NONNEG_INSTANTIATE(double)

}  // namespace nonneg
