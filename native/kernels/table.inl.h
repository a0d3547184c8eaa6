// All kernels for one instruction set. Each file may use the ones above it.

// clang-format off
#include "simd/vector.inl.h"
#include "simd/math.inl.h"
#include "simd/transpose.inl.h"
#include "kernels/panel.inl.h"
#include "kernels/row_entries.inl.h"
#include "kernels/row_loss.inl.h"
#include "kernels/row_weights.inl.h"
#include "kernels/row_newton.inl.h"
#include "kernels/row_solver.inl.h"
#include "kernels/row_models.inl.h"
#include "kernels/posterior.inl.h"
#include "kernels/hals.inl.h"
#include "kernels/sparse_product.inl.h"
#include "kernels/dense_product.inl.h"
#include "kernels/factor_passes.inl.h"
#include "kernels/projected_step.inl.h"
// clang-format on

template <class T>
inline constexpr Kernels<T> kTable{
    .improveRows = improveRows<T>,
    .splitGradient = splitGradient<T>,
    .multiplyRows = multiplyRows<T>,
    .addToModels = addToModels<T>,
    .minimiseModels = minimiseModels<T>,
    .classifyRows = classifyRows,
    .packPanel = packPanel<T>,
    .packedSize = packedSize<T>,
    .sweepRows = sweepRows<T>,
    .multiplySparse = multiplySparse<T>,
    .multiplyDense = multiplyDense<T>,
    .addGram = addGram<T>,
    .addRows = addRows<T>,
    .addResiduals = addResiduals<T>,
    .extrapolate = extrapolate<T>,
    .stepRows = stepRows<T>,
    .descendRows = descendRows<T>,
    .quadraticOfRows = quadraticOfRows<T>,
};
