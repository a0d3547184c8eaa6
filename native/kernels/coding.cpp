#include "kernels/coding.h"

#include <string_view>

#include "kernels/prelude.h"

#define NONNEG_VECTOR_BYTES 16
namespace nonneg::coding::baseline {
#include "kernels/coding_table.inl.h"
}  // namespace nonneg::coding::baseline
#undef NONNEG_VECTOR_BYTES

#ifdef __x86_64__
#define NONNEG_VECTOR_BYTES 32
NONNEG_BEGIN_TARGET("avx2,fma")
namespace nonneg::coding::avx2 {
#include "kernels/coding_table.inl.h"
}  // namespace nonneg::coding::avx2
NONNEG_END_TARGET
#undef NONNEG_VECTOR_BYTES

#define NONNEG_VECTOR_BYTES 64
NONNEG_BEGIN_TARGET("avx512f,avx512dq,avx512vl,avx512bw,avx2,fma")
namespace nonneg::coding::avx512 {
#include "kernels/coding_table.inl.h"
}  // namespace nonneg::coding::avx512
NONNEG_END_TARGET
#endif

namespace nonneg {

template <class T>
const CodingKernels<T>& codingKernels([[maybe_unused]] const InstructionSet& set) {
#ifdef __x86_64__
  if (std::string_view(set.name) == "avx512") return coding::avx512::kTable<T>;
  if (std::string_view(set.name) == "avx2") return coding::avx2::kTable<T>;
#endif
  return coding::baseline::kTable<T>;
}

template const CodingKernels<float>& codingKernels(const InstructionSet&);
template const CodingKernels<double>& codingKernels(const InstructionSet&);

}  // namespace nonneg
