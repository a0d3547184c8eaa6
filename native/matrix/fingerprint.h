#pragma once

#include <cstdint>

#include "matrix/input.h"

namespace nonneg {

// The sum, modulo 2^64, of a hash of each non-zero with its place. It does not depend on storage or
// precision, and the fingerprints of blocks of rows add up to that of the whole.
uint64_t fingerprint(Job& job, const InputMatrix& matrix, int64_t firstRow);

}  // namespace nonneg
