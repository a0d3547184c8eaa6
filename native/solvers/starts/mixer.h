#pragma once

#include <vector>

#include "linalg/square.h"

namespace nonneg {

// Minimises w' G w / 2 - b' w over w >= 0, and with `sumToOne` over the simplex, to rounding error,
// by the active-set method of Lawson and Hanson (1974). G may be singular. Each thread needs its
// own Mixer.
class Mixer {
 public:
  // G is the leading `size` rows and columns of `gram`.
  Mixer(const Square& gram, int size, bool sumToOne);

  // Starts from `w`, which is either feasible or all zeros. Returns the minimum.
  double solve(const double* b, double* w);

  // For the last solution, adds the gradient that it leaves unanswered, and the size of its parts.
  void addResidual(const double* w, double& violation, double& size) const;

 private:
  bool admit(int c);
  void admitPositive(double* w);
  void substitute(std::vector<double>& values) const;
  void minimiseOnSupport(const double* b);
  void descend(const double* b, double* w);
  int steepest(const double* b, const double* w);

  const int size_;
  const bool sumToOne_;
  Square gram_;
  // Added to all of G. On the simplex that changes nothing, but makes G definite on any support
  // that is affinely independent.
  double shift_ = 0;
  std::vector<int> support_;
  Square lower_;  // the Cholesky factor of G on the support, with its diagonal inverted
  std::vector<double> target_;
  std::vector<double> ones_;
  std::vector<double> slopes_;
  std::vector<double> sizes_;  // of each slope's two parts
  std::vector<char> barred_;
  double value_ = 0;
  double multiplier_ = 0;
};

}  // namespace nonneg
