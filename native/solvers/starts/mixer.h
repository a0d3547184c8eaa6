#pragma once

#include <vector>

#include "linalg/square.h"

namespace nonneg {

// Minimises w' G w / 2 - b' w over w >= 0, and with `sumToOne` over the simplex, to rounding error,
// by the active-set method of Lawson and Hanson (1974). G may be singular. Each thread needs its
// own Mixer.
class Mixer {
 public:
  // G is the leading `size` rows and columns of `gram`, which must outlive the Mixer.
  Mixer(const Square& gram, int size, bool sumToOne);

  // Starts from `w`, which is either feasible or all zeros. Returns the minimum.
  double solve(const double* b, double* w);

  // Of the last solution: the gradient that it leaves unanswered, and the size of its two parts.
  double violation() const { return violation_; }
  double gradientSize() const { return gradientSize_; }

 private:
  bool admit(int c);
  void admitPositive(double* w);
  void substitute(std::vector<double>& values) const;
  void minimiseOnSupport(const double* b);
  void descend(const double* b, double* w);
  int steepest(const double* b, const double* w);

  const Square& gram_;
  const int size_;
  const bool sumToOne_;
  // Added to all of G. On the simplex that changes nothing, but makes G definite on any support
  // that is affinely independent.
  double shift_ = 0;
  std::vector<int> support_;
  Square lower_;  // the Cholesky factor of G on the support, with its diagonal inverted
  std::vector<double> target_;
  std::vector<double> ones_;
  std::vector<char> barred_;
  double value_ = 0;
  double violation_ = 0;
  double gradientSize_ = 0;
};

}  // namespace nonneg
