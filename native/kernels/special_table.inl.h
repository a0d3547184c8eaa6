// The kernels of special.h for one instruction set.

// clang-format off
#include "simd/vector.inl.h"
#include "simd/math.inl.h"
#include "simd/special.inl.h"
// clang-format on

template <class T, Vec<T> (*Function)(Vec<T>)>
void applyInPlace(std::span<T> values) {
  const size_t whole = values.size() / kLanes<T> * kLanes<T>;
  for (size_t i = 0; i < whole; i += kLanes<T>)
    store(&values[i], Function(load<Vec<T>>(&values[i])));
  if (whole == values.size()) return;
  Vec<T> rest = splat<Vec<T>>(T{1});
  const size_t bytes = (values.size() - whole) * sizeof(T);
  std::memcpy(&rest, &values[whole], bytes);
  rest = Function(rest);
  std::memcpy(&values[whole], &rest, bytes);
}

template <class V>
NONNEG_INLINE V logGammaOf(V x) {
  return logGamma(raised(x));
}

template <class V>
NONNEG_INLINE V digammaOf(V x) {
  return digamma(raised(x));
}

template <class T>
inline constexpr SpecialKernels<T> kTable{
    .logGamma = applyInPlace<T, logGammaOf<Vec<T>>>,
    .digamma = applyInPlace<T, digammaOf<Vec<T>>>,
    .trigamma = applyInPlace<T, trigamma<Vec<T>>>,
};
