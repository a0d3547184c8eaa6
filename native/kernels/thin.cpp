#include "kernels/thin.h"

#include "kernels/prelude.h"

#define NONNEG_FAMILY thin
#define NONNEG_FAMILY_TABLE "kernels/thin.inl.h"
#include "kernels/each_target.inl.h"

namespace nonneg {

template <class T>
const ThinKernels<T>& thinKernels(const InstructionSet& set) {
  return thin::tableFor<T>(set);
}

template const ThinKernels<float>& thinKernels(const InstructionSet&);
template const ThinKernels<double>& thinKernels(const InstructionSet&);

}  // namespace nonneg
