#pragma once

// Everything the kernels include. It must come before the target pragma: a standard function
// compiled after it could be handed by the linker to callers on an older processor.

#ifdef __x86_64__
#include <immintrin.h>
#endif

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstring>
#include <limits>
#include <numbers>
#include <numeric>
#include <string_view>
#include <type_traits>
#include <utility>

#include "kernels/kernels.h"
#include "statistics/special.h"

#define NONNEG_PRAGMA(...) _Pragma(#__VA_ARGS__)
#define NONNEG_INLINE inline __attribute__((always_inline))
// Arrays of vectors stay in registers only if every loop over them is unrolled.
#define NONNEG_UNROLL NONNEG_PRAGMA(GCC unroll 32)

#ifdef __clang__
#define NONNEG_BEGIN_TARGET(features) \
  NONNEG_PRAGMA(clang attribute push(__attribute__((target(features))), apply_to = function))
#define NONNEG_END_TARGET NONNEG_PRAGMA(clang attribute pop)
#else
#define NONNEG_BEGIN_TARGET(features) \
  NONNEG_PRAGMA(GCC push_options) NONNEG_PRAGMA(GCC target(features))
#define NONNEG_END_TARGET NONNEG_PRAGMA(GCC pop_options)
#endif
