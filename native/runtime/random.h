#pragma once

#include <cmath>
#include <cstdint>
#include <numbers>

namespace nonneg {

// Counter-based random numbers: a draw is a pure function of the seed, the path of `fork` calls and
// its index. No thread count or order of evaluation can change it.
class Random {
 public:
  explicit Random(uint64_t seed) : key_(mix(seed + kGolden)) {}

  Random fork(uint64_t stream) const { return Random(bits(stream)); }

  uint64_t bits(uint64_t index) const { return mix(key_ + (index + 1) * kGolden); }

  // In the open interval (0, 1).
  double uniform(uint64_t index) const {
    return (static_cast<double>(static_cast<int64_t>(bits(index) >> 12)) + 0.5) * 0x1p-52;
  }

  // By the Box-Muller transform. Do not mix with other draws from the same Random.
  double normal(uint64_t index) const {
    return std::sqrt(-2 * std::log(uniform(2 * index))) *
           std::cos(2 * std::numbers::pi * uniform(2 * index + 1));
  }

 private:
  static constexpr uint64_t kGolden = 0x9e3779b97f4a7c15;

  // The SplitMix64 finaliser (Steele, Lea and Flood 2014).
  static uint64_t mix(uint64_t z) {
    z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9;
    z = (z ^ (z >> 27)) * 0x94d049bb133111eb;
    return z ^ (z >> 31);
  }

  uint64_t key_;
};

}  // namespace nonneg
