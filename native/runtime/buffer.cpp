#include "runtime/buffer.h"

#include <sys/mman.h>

#include <algorithm>
#include <cstdlib>
#include <utility>

#include "runtime/error.h"

namespace nonneg {
namespace {

constexpr size_t kHugePage = size_t{2} << 20;
constexpr double kLargestAllocation = 0x1p46;

thread_local const std::shared_ptr<Meter>* currentMeter = nullptr;

[[noreturn]] void refuse(double bytes) {
  throw Error("OUT_OF_MEMORY", "Could not allocate " + formatNumber(bytes / 0x1p30) +
                                   " GiB. Use a smaller rank or less data.");
}

}  // namespace

void Meter::add(int64_t bytes) {
  const int64_t live = live_ += bytes;
  for (int64_t peak = peak_; live > peak && !peak_.compare_exchange_weak(peak, live);) continue;
}

Metering::Metering(const std::shared_ptr<Meter>& meter)
    : outer_(std::exchange(currentMeter, &meter)) {}

Metering::~Metering() { currentMeter = outer_; }

std::shared_ptr<void> allocate(int64_t count, size_t elementSize) {
  const double wanted = static_cast<double>(count) * static_cast<double>(elementSize);
  if (count < 0 || wanted > kLargestAllocation) refuse(wanted);

  // Huge pages spare gathers their TLB misses, and first writes most of their page faults.
  const size_t bytes = std::max<size_t>(static_cast<size_t>(count) * elementSize, 1);
  const size_t alignment = bytes >= kHugePage / 2 ? kHugePage : kAlignment;
  const size_t padded = roundUp(bytes, alignment);
  void* memory = std::aligned_alloc(alignment, padded);
  if (memory == nullptr) refuse(wanted);
#ifdef MADV_HUGEPAGE
  if (alignment == kHugePage) madvise(memory, padded, MADV_HUGEPAGE);
#endif
  const std::shared_ptr<Meter> meter = currentMeter ? *currentMeter : nullptr;
  if (meter) meter->add(static_cast<int64_t>(bytes));
  return {memory, [meter, bytes](void* block) {
            if (meter) meter->add(-static_cast<int64_t>(bytes));
            std::free(block);
          }};
}

}  // namespace nonneg
