#include "solvers/starts/mixer.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace nonneg {
namespace {

constexpr double kRounding = 1e-14;

}  // namespace

Mixer::Mixer(const Square& gram, int size, bool sumToOne)
    : size_(size),
      sumToOne_(sumToOne),
      gram_(size),
      lower_(size),
      target_(size),
      ones_(size),
      slopes_(size),
      sizes_(size),
      barred_(size) {
  for (int c = 0; c < size; ++c) {
    for (int d = 0; d < size; ++d) gram_(c, d) = gram(c, d);
  }
  if (!sumToOne) return;
  for (int c = 0; c < size; ++c) shift_ += gram(c, c) / size;
  if (shift_ == 0) shift_ = 1;
}

// Refuses a component that depends on those in the support.
bool Mixer::admit(int c) {
  const int count = static_cast<int>(support_.size());
  double* row = lower_.row(count);
  const double whole = gram_(c, c) + shift_;
  double rest = whole;
  for (int a = 0; a < count; ++a) {
    const double known = std::inner_product(row, row + a, lower_.row(a), 0.0);
    row[a] = (gram_(c, support_[a]) + shift_ - known) * lower_(a, a);
    rest -= row[a] * row[a];
  }
  if (!(rest > kRounding * whole)) return false;
  row[count] = 1 / std::sqrt(rest);
  support_.push_back(c);
  return true;
}

void Mixer::admitPositive(double* w) {
  support_.clear();
  for (int c = 0; c < size_; ++c) {
    if (!(w[c] > 0 && admit(c))) w[c] = 0;
  }
}

void Mixer::substitute(std::vector<double>& values) const {
  const int count = static_cast<int>(support_.size());
  for (int a = 0; a < count; ++a) {
    double value = values[a];
    for (int d = 0; d < a; ++d) value -= lower_(a, d) * values[d];
    values[a] = value * lower_(a, a);
  }
  for (int a = count - 1; a >= 0; --a) {
    const double value = values[a] *= lower_(a, a);
    for (int d = 0; d < a; ++d) values[d] -= lower_(a, d) * value;
  }
}

void Mixer::minimiseOnSupport(const double* b) {
  const int count = static_cast<int>(support_.size());
  // On the simplex a constant in b is immaterial, and a large one would cost digits.
  const double level = sumToOne_ && count > 0 ? b[support_[0]] : 0;
  for (int a = 0; a < count; ++a) target_[a] = b[support_[a]] - level;
  substitute(target_);
  if (!sumToOne_) return;
  std::fill_n(ones_.begin(), count, 1.0);
  substitute(ones_);
  const double multiplier = (1 - std::accumulate(target_.begin(), target_.begin() + count, 0.0)) /
                            std::accumulate(ones_.begin(), ones_.begin() + count, 0.0);
  for (int a = 0; a < count; ++a) target_[a] += multiplier * ones_[a];
}

// Moves towards the minimum on the support, which loses each entry that reaches zero on the way.
void Mixer::descend(const double* b, double* w) {
  for (;;) {
    minimiseOnSupport(b);
    double step = 1;
    int blocking = -1;
    for (size_t a = 0; a < support_.size(); ++a) {
      if (target_[a] > 0) continue;
      const double entry = w[support_[a]];
      const double room = entry > 0 ? entry / (entry - target_[a]) : 0;
      if (room > step) continue;
      step = room;
      blocking = support_[a];
    }
    for (size_t a = 0; a < support_.size(); ++a) {
      double& entry = w[support_[a]];
      entry = blocking < 0 ? target_[a] : entry + step * (target_[a] - entry);
    }
    if (blocking < 0) return;
    w[blocking] = 0;
    admitPositive(w);
  }
}

// The component outside the support along which the objective falls fastest, or -1. Also measures
// the solution.
int Mixer::steepest(const double* b, const double* w) {
  double multiplier = 0;
  double largest = 0;
  double value = 0;
  std::fill(slopes_.begin(), slopes_.end(), 0.0);
  for (const int other : support_) {
    const double* row = gram_.row(other);
    const double share = w[other];
#pragma omp simd
    for (int c = 0; c < size_; ++c) slopes_[c] += share * row[c];
  }
  for (int c = 0; c < size_; ++c) {
    const double fitted = slopes_[c];
    slopes_[c] = fitted - b[c];
    value += w[c] * (fitted / 2 - b[c]);
    if (sumToOne_) multiplier += w[c] * slopes_[c];
    sizes_[c] = std::abs(fitted) + std::abs(b[c]);
    largest = std::max(largest, sizes_[c]);
  }
  int best = -1;
  double least = 0;
  for (int c = 0; c < size_; ++c) {
    const double slope = slopes_[c] - multiplier;
    if (slope >= least || w[c] > 0 || barred_[c]) continue;
    if (-slope <= kRounding * (sumToOne_ ? largest : sizes_[c])) continue;
    least = slope;
    best = c;
  }
  value_ = value;
  multiplier_ = multiplier;
  return best;
}

void Mixer::addResidual(const double* w, double& violation, double& size) const {
  for (int c = 0; c < size_; ++c) {
    const double slope = slopes_[c] - multiplier_;
    violation += w[c] > 0 ? std::abs(slope) : std::max(-slope, 0.0);
    size += sizes_[c] + std::abs(multiplier_);
  }
}

double Mixer::solve(const double* b, double* w) {
  std::fill(barred_.begin(), barred_.end(), 0);
  admitPositive(w);
  if (sumToOne_ && support_.empty()) {
    int nearest = 0;
    for (int c = 1; c < size_; ++c) {
      if (gram_(c, c) / 2 - b[c] < gram_(nearest, nearest) / 2 - b[nearest]) nearest = c;
    }
    w[nearest] = 1;
    admit(nearest);
  } else {
    descend(b, w);
  }
  // Exact arithmetic needs no limit, and seldom more rounds than there are components.
  for (int round = 0;; ++round) {
    const int c = steepest(b, w);
    if (c < 0 || round > 10 * size_) return value_;
    if (admit(c)) descend(b, w);
    barred_[c] = static_cast<char>(w[c] == 0);
  }
}

}  // namespace nonneg
