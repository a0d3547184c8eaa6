#include "kernels/prelude.h"

#ifdef __x86_64__
#define NONNEG_VECTOR_BYTES 32
NONNEG_BEGIN_TARGET("avx2,fma")

namespace nonneg::avx2 {
#include "kernels/table.inl.h"
extern constinit const InstructionSet kInstructionSet{"avx2", kTable<float>, kTable<double>};
}  // namespace nonneg::avx2

NONNEG_END_TARGET
#endif
