#pragma once

#include <span>
#include <string>

#include "runtime/arguments.h"

namespace nonneg {

// The array `name`, checked to lie in [least, limit).
inline std::span<const int32_t> readIndices(const Arguments& arguments, const std::string& name,
                                            int64_t limit, int32_t least = 0) {
  const auto indices = arguments.array(name).as<int32_t>();
  for (size_t p = 0; p < indices.size(); ++p) {
    if (indices[p] >= least && indices[p] < limit) continue;
    throw Error("INVALID_MATRIX",
                name + "[" + std::to_string(p) + "] is " + std::to_string(indices[p]) +
                    ". Indices count from 0 and must be below " + std::to_string(limit) + ".");
  }
  return indices;
}

}  // namespace nonneg
