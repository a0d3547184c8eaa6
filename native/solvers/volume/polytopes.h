#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "solvers/nmf/region.h"
#include "solvers/nmf/scaled_loss.h"

// The caller's polytopes, as regions.
namespace nonneg {

inline Polytope polytopeNamed(const std::string& name) {
  if (name == "simplex") return Polytope::kSimplex;
  return name == "l1-ball" ? Polytope::kL1Ball : Polytope::kBox;
}

// Rounded inwards where there is room, so that the result keeps the caller's bounds exactly.
template <class T>
std::pair<T, T> narrowed(double lower, double upper) {
  constexpr T kInfinity = std::numeric_limits<T>::infinity();
  auto [least, most] = std::pair(static_cast<T>(lower), static_cast<T>(upper));
  if (least < lower && least < most) least = std::nextafter(least, kInfinity);
  if (most > upper && least < most) most = std::nextafter(most, -kInfinity);
  return {least, most};
}

// The polytope of each row of W, and a unit in which it is about 1 across.
template <class T>
std::pair<Region<T>, double> weightRegion(const Arguments& arguments) {
  const Polytope polytope = polytopeNamed(arguments.text("weightsPolytope"));
  const double lower = arguments.number("weightsLower", 0);
  const double upper = arguments.number("weightsUpper", 1);
  const double size = std::max(std::abs(lower), std::abs(upper));
  const double unit = size > 0 ? powerOfTwoNear(size) : 1;
  const auto [least, most] = narrowed<T>(lower / unit, upper / unit);
  return {{{polytope, least, most}}, unit};
}

}  // namespace nonneg
