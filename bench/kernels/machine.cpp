#include "machine.h"

#include <cstdint>

#include "runtime/buffer.h"

namespace {

constexpr int kChains = 12;
constexpr int64_t kSteps = 2'000'000;

volatile float sink;
volatile float almostOne = 0.999F;

using Vector16 = float __attribute__((vector_size(16)));
using Vector32 = float __attribute__((vector_size(32)));
using Vector64 = float __attribute__((vector_size(64)));

template <class Vector>
inline __attribute__((always_inline)) void multiplyAdd() {
  const Vector factor = almostOne - Vector{};
  Vector chains[kChains];
  for (int i = 0; i < kChains; ++i) chains[i] = factor * static_cast<float>(i);
  for (int64_t step = 0; step < kSteps; ++step) {
#pragma GCC unroll 12
    for (Vector& chain : chains) chain = chain * factor + factor;
  }
  Vector total{};
  for (const Vector& chain : chains) total += chain;
  for (size_t lane = 0; lane < sizeof(Vector) / sizeof(float); ++lane) sink = total[lane];
}

#ifdef __x86_64__
__attribute__((target("avx512f"))) void multiplyAddAvx512() { multiplyAdd<Vector64>(); }
__attribute__((target("avx2,fma"))) void multiplyAddAvx2() { multiplyAdd<Vector32>(); }
#endif

}  // namespace

double peakGflops([[maybe_unused]] const std::string& instructionSet) {
  const auto rate = [](int lanes, const auto& work) {
    return 2e-9 * lanes * kChains * kSteps / secondsFor(work);
  };
#ifdef __x86_64__
  if (instructionSet == "avx512") return rate(16, multiplyAddAvx512);
  if (instructionSet == "avx2") return rate(8, multiplyAddAvx2);
#endif
  return rate(4, [] { multiplyAdd<Vector16>(); });
}

double gigabytesPerSecond() {
  const auto words = nonneg::Buffer<uint64_t>::zeros(int64_t{1} << 26);
  const double seconds = secondsFor([&] {
    // One word of each cache line brings in all of it.
    uint64_t sum = 0;
    for (int64_t i = 0; i < words.size(); i += 8) sum += words[i];
    sink = static_cast<float>(sum);
  });
  return 8e-9 * static_cast<double>(words.size()) / seconds;
}
