#pragma once

#include <cstdint>

namespace nonneg {

// Treats subnormal numbers as zero on this thread for the guard's lifetime. Decaying factor entries
// would otherwise cost a hundred cycles an operation. The host's JavaScript must never see it on.
class FlushSubnormals {
 public:
  explicit FlushSubnormals(bool enabled = true) : saved_(read()) {
    write(enabled ? saved_ | kBits : saved_ & ~kBits);
  }
  ~FlushSubnormals() { write(saved_); }
  FlushSubnormals(const FlushSubnormals&) = delete;
  FlushSubnormals& operator=(const FlushSubnormals&) = delete;

  static bool active() { return (read() & kBits) != 0; }

 private:
#if defined(__x86_64__)
  static constexpr uint64_t kBits = 0x8040;  // MXCSR: flush to zero, denormals are zero
  static uint64_t read() { return __builtin_ia32_stmxcsr(); }
  static void write(uint64_t bits) { __builtin_ia32_ldmxcsr(static_cast<unsigned>(bits)); }
#elif defined(__aarch64__)
  static constexpr uint64_t kBits = uint64_t{1} << 24;  // FPCR: flush to zero
  static uint64_t read() {
    uint64_t bits = 0;
    asm volatile("mrs %0, fpcr" : "=r"(bits));
    return bits;
  }
  static void write(uint64_t bits) { asm volatile("msr fpcr, %0" : : "r"(bits)); }
#else
  static constexpr uint64_t kBits = 0;
  static uint64_t read() { return 0; }
  static void write(uint64_t) {}
#endif

  uint64_t saved_;
};

}  // namespace nonneg
