#include "kernels/prelude.h"

// SSE2 on x86-64 and NEON on aarch64, which every such processor has.
#define NONNEG_VECTOR_BYTES 16

namespace nonneg::baseline {
#include "kernels/table.inl.h"
extern constinit const InstructionSet kInstructionSet{"baseline", kTable<float>, kTable<double>};
}  // namespace nonneg::baseline
