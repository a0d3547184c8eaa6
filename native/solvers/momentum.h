#pragma once

#include <algorithm>

#include "solvers/state.h"

namespace nonneg {

// The adaptive extrapolation schedule of Ang and Gillis (2019): grow while steps succeed, and
// after a failure shrink, and cap later growth at the last value that worked.
class Momentum {
 public:
  explicit Momentum(bool enabled) : enabled_(enabled) {}

  // The first step has nothing to extrapolate from, and two failures running call for a safe step.
  double value() const { return enabled_ && started_ && failures_ < 2 ? value_ : 0; }

  void succeeded() {
    if (value() > 0) {
      lastGood_ = value_;
      value_ = std::min(cap_, 1.1 * value_);
      cap_ = std::min(kLargest, 1.05 * cap_);
    }
    started_ = true;
    failures_ = 0;
  }

  void failed() {
    ++failures_;
    cap_ = lastGood_;
    value_ = std::max(kLeast, 0.75 * value_);
  }

  void expose(const State& state) {
    state("started", started_);
    state("failures", failures_);
    state("value", value_);
    state("lastGood", lastGood_);
    state("cap", cap_);
  }

 private:
  static constexpr double kLargest = 0.99;
  static constexpr double kLeast = 0.05;

  bool enabled_;
  bool started_ = false;
  int failures_ = 0;
  double value_ = 0.5;
  double lastGood_ = 0.5;
  double cap_ = kLargest;
};

}  // namespace nonneg
