#pragma once

#include <span>

#include "kernels/kernels.h"

namespace nonneg {

// Each replaces positive, finite, normal values by the function of them.
template <class T>
struct SpecialKernels {
  void (*logGamma)(std::span<T>);
  void (*digamma)(std::span<T>);
  void (*trigamma)(std::span<T>);
};

template <class T>
const SpecialKernels<T>& specialKernels(const InstructionSet&);

}  // namespace nonneg
