#include "solvers/volume/penalty.h"

#include <algorithm>
#include <cmath>

namespace nonneg {
namespace {

// Divides entry (c, d) by the lengths of columns c and d of the factor that has this Gram matrix.
Square perUnitLength(Square matrix, const Square& gram) {
  constexpr double kShortest = 1e-12;
  std::vector<double> lengths(gram.size());
  for (int c = 0; c < gram.size(); ++c) lengths[c] = std::max(std::sqrt(gram(c, c)), kShortest);
  for (int c = 0; c < gram.size(); ++c) {
    for (int d = 0; d < gram.size(); ++d) matrix(c, d) /= lengths[c] * lengths[d];
  }
  return matrix;
}

LogDeterminant measure(const VolumePenalty& penalty, const Square& gram) {
  const bool normalise = penalty.kind == VolumePenalty::Kind::kOrthogonalWeights;
  return logDeterminant(normalise ? perUnitLength(gram, gram) : gram, penalty.delta);
}

}  // namespace

double VolumePenalty::value(const Square& gram) const {
  const double volume = measure(*this, gram).value;
  if (kind == Kind::kSmallComponents) return weight * volume;
  // The determinant is largest when the trace, at most n or k, is shared equally.
  const double diagonal = kind == Kind::kLargeWeights ? samples / gram.size() : 1;
  return weight * std::max(gram.size() * std::log1p(diagonal / delta) - volume, 0.0);
}

Square VolumePenalty::curvature(const Square& gram) const {
  Square inverse = measure(*this, gram).inverse;
  if (kind == Kind::kSmallComponents) return inverse * (2 * weight);
  if (kind == Kind::kLargeWeights) return inverse * (-2 * weight);
  // P - Diag(P C), where P C = I - delta P.
  for (int c = 0; c < gram.size(); ++c) inverse(c, c) -= 1 - delta * inverse(c, c);
  return perUnitLength(inverse * (-2 * weight), gram);
}

double VolumePenalty::logDeterminant(const Square& gram) const {
  return measure(*this, gram).value + gram.size() * std::log(delta);
}

}  // namespace nonneg
