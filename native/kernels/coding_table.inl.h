// The kernels of coding.h for one instruction set. Each file may use the ones above it.

// clang-format off
#include "simd/vector.inl.h"
#include "simd/math.inl.h"
#include "simd/transpose.inl.h"
#include "kernels/group_step.inl.h"
#include "kernels/reweighting.inl.h"
#include "kernels/active_set.inl.h"
#include "kernels/block_pivoting.inl.h"
#include "kernels/least_squares.inl.h"
// clang-format on

template <class T>
inline constexpr CodingKernels<T> kTable{
    .stepGroups = stepGroups<T>,
    .measurePenalty = measurePenalty<T>,
    .reweight = reweight<T>,
    .multiplyCodes = multiplyCodes<T>,
    .solveExactly = solveExactly<T>,
};
