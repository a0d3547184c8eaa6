#include "kernels/prelude.h"

#ifdef __x86_64__
#define NONNEG_VECTOR_BYTES 64
NONNEG_BEGIN_TARGET("avx512f,avx512dq,avx512vl,avx512bw,avx2,fma")

namespace nonneg::avx512 {
#include "kernels/table.inl.h"
extern constinit const InstructionSet kInstructionSet{"avx512", kTable<float>, kTable<double>};
}  // namespace nonneg::avx512

NONNEG_END_TARGET
#endif
