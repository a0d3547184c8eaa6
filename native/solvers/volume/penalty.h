#pragma once

#include "linalg/square.h"
#include "matrix/factor.h"

namespace nonneg {

// A penalty on the volume of one factor Z, as a function of Z'Z, in internal units. Each is
// measured from a bound that it cannot pass, so that no objective is negative and a relative
// tolerance means what it does elsewhere.
struct VolumePenalty {
  enum class Kind : uint8_t {
    kSmallComponents,   // weight log det(H H' + delta I), from its value at H = 0
    kLargeWeights,      // -weight log det(W'W + delta I), from that of equal, hard clusters
    kOrthogonalWeights  // the same for columns of unit length, from that of orthogonal ones
  };

  Side side() const { return kind == Kind::kSmallComponents ? kFeatures : kSamples; }

  double value(const Square& gram) const;
  // The gradient is Z times this.
  Square curvature(const Square& gram) const;
  // Without the weight, the sign or the bound.
  double logDeterminant(const Square& gram) const;

  Kind kind = Kind::kSmallComponents;
  double weight = 0;
  double delta = 1;
  double samples = 0;  // for kLargeWeights
};

}  // namespace nonneg
