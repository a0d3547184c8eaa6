#pragma once

#include <cstdint>

#include "runtime/random.h"

namespace nonneg {

// Successive draws from one counter-based stream. Give each sample and iteration a stream of its
// own, as in Sampler(random.fork(iteration).fork(row)), and the thread count cannot matter.
class Sampler {
 public:
  explicit Sampler(const Random& random) : random_(random) {}

  uint64_t bits() { return random_.bits(next_++); }
  // In the open interval (0, 1).
  double uniform() { return random_.uniform(next_++); }
  double exponential();
  double normal();

  // At rate 1. Draws at shapes under 0.01 often underflow, and stop at 1e-300.
  double gamma(double shape);
  // The logarithm of such a draw, which does not underflow.
  double logOfGamma(double shape);
  double beta(double a, double b);

  // The mean is at most 2^53.
  int64_t poisson(double mean);
  // A probability outside [0, 1] counts as the nearer end.
  int64_t binomial(int64_t trials, double probability);

 private:
  Random random_;
  uint64_t next_ = 0;
  double spareNormal_ = 0;
  bool hasSpare_ = false;
};

}  // namespace nonneg
