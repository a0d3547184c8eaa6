// Compiles a family's kernels for every instruction set. Define NONNEG_FAMILY as a namespace, and
// NONNEG_FAMILY_TABLE as the file that defines kTable<T>; then include this, once, after prelude.h.
// It defines NONNEG_FAMILY::tableFor<T>(set).

#define NONNEG_VECTOR_BYTES 16
namespace nonneg::NONNEG_FAMILY::baseline {
#include NONNEG_FAMILY_TABLE
}  // namespace nonneg::NONNEG_FAMILY::baseline
#undef NONNEG_VECTOR_BYTES

#ifdef __x86_64__
#define NONNEG_VECTOR_BYTES 32
NONNEG_BEGIN_TARGET("avx2,fma")
namespace nonneg::NONNEG_FAMILY::avx2 {
#include NONNEG_FAMILY_TABLE
}  // namespace nonneg::NONNEG_FAMILY::avx2
NONNEG_END_TARGET
#undef NONNEG_VECTOR_BYTES

#define NONNEG_VECTOR_BYTES 64
NONNEG_BEGIN_TARGET("avx512f,avx512dq,avx512vl,avx512bw,avx2,fma")
namespace nonneg::NONNEG_FAMILY::avx512 {
#include NONNEG_FAMILY_TABLE
}  // namespace nonneg::NONNEG_FAMILY::avx512
NONNEG_END_TARGET
#endif

namespace nonneg::NONNEG_FAMILY {

template <class T>
const auto& tableFor([[maybe_unused]] const InstructionSet& set) {
#ifdef __x86_64__
  if (std::string_view(set.name) == "avx512") return avx512::kTable<T>;
  if (std::string_view(set.name) == "avx2") return avx2::kTable<T>;
#endif
  return baseline::kTable<T>;
}

}  // namespace nonneg::NONNEG_FAMILY
