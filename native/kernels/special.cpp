#include "kernels/special.h"

#include "kernels/prelude.h"

#define NONNEG_FAMILY special
#define NONNEG_FAMILY_TABLE "kernels/special_table.inl.h"
#include "kernels/each_target.inl.h"

namespace nonneg {

template <class T>
const SpecialKernels<T>& specialKernels(const InstructionSet& set) {
  return special::tableFor<T>(set);
}

template const SpecialKernels<float>& specialKernels(const InstructionSet&);
template const SpecialKernels<double>& specialKernels(const InstructionSet&);

}  // namespace nonneg
