#include "statistics/special.h"

#include <cmath>

namespace nonneg {
namespace {

// From here on the asymptotic series are exact to rounding.
constexpr double kAsymptotic = 10;

}  // namespace

double logGamma(double x) {
  int sign = 0;
  return lgamma_r(x, &sign);
}

// psi(x) = psi(x + 1) - 1 / x, and psi(x) ~ log x - 1 / 2x - sum B_2n / (2n x^2n).
double digamma(double x) {
  double steps = 0;
  while (x < kAsymptotic && x > 0) steps += 1 / x++;
  const double square = 1 / (x * x);
  double series = 0;
  for (int n = kBernoulli.size(); n > 0; --n)
    series = (series + kBernoulli[n - 1] / (2 * n)) * square;
  return std::log(x) - 0.5 / x - series - steps;
}

// psi1(x) = psi1(x + 1) + 1 / x^2, and psi1(x) ~ (1 + 1 / 2x + sum B_2n / x^2n) / x.
double trigamma(double x) {
  double steps = 0;
  while (x < kAsymptotic && x > 0) {
    steps += 1 / (x * x);
    ++x;
  }
  const double square = 1 / (x * x);
  double series = 0;
  for (int n = kBernoulli.size(); n > 0; --n) series = (series + kBernoulli[n - 1]) * square;
  return (1 + 0.5 / x + series) / x + steps;
}

}  // namespace nonneg
