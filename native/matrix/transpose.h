#pragma once

#include "matrix/rows.h"

namespace nonneg {

// A new copy, weights included. Indices rise within each row of the result even if they do not in
// `rows`, and repeated indices keep their order.
template <class T>
Rows<T> transpose(Job& job, const Rows<T>& rows);

// Turns counts[0..size) into their starting offsets, and counts[size] into their total.
void countsToOffsets(int64_t* counts, int64_t size);

}  // namespace nonneg
