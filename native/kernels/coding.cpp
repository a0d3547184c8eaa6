#include "kernels/coding.h"

#include "kernels/prelude.h"

#define NONNEG_FAMILY coding
#define NONNEG_FAMILY_TABLE "kernels/coding_table.inl.h"
#include "kernels/each_target.inl.h"

namespace nonneg {

template <class T>
const CodingKernels<T>& codingKernels(const InstructionSet& set) {
  return coding::tableFor<T>(set);
}

template const CodingKernels<float>& codingKernels(const InstructionSet&);
template const CodingKernels<double>& codingKernels(const InstructionSet&);

}  // namespace nonneg
