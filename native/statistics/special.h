#pragma once

#include <array>

// Special functions in float64. simd/special.inl.h has the vector forms.
namespace nonneg {

// B_2, B_4, ...: the coefficients of the asymptotic series of log Gamma and its derivatives.
inline constexpr std::array<double, 8> kBernoulli = {
    1.0 / 6, -1.0 / 30, 1.0 / 42, -1.0 / 30, 5.0 / 66, -691.0 / 2730, 7.0 / 6, -3617.0 / 510};

// All need x > 0. Unlike std::lgamma, logGamma writes no global.
double logGamma(double x);
double digamma(double x);
double trigamma(double x);

}  // namespace nonneg
