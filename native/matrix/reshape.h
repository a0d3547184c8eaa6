#pragma once

#include <span>

#include "matrix/rows.h"

// New matrices from old. All results own their memory.
namespace nonneg {

// Sorts each row by index, and sums the values of repeated indices.
template <class T>
Rows<T> sortAndSum(Job& job, const Rows<T>& rows);

// The indices must be in range.
template <class T>
Rows<T> fromTriplets(Job& job, int64_t count, int64_t width, std::span<const int32_t> rows,
                     std::span<const int32_t> columns, std::span<const T> values);

template <class T>
Rows<T> expand(Job& job, const Rows<T>& sparse);

// The given rows and columns, in the given order. They may repeat, and -1 stands for all zeros.
template <class T>
Rows<T> select(Job& job, const Rows<T>& source, std::span<const int32_t> rows,
               std::span<const int32_t> columns);

}  // namespace nonneg
