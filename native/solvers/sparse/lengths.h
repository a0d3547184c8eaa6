#pragma once

#include <cmath>

#include "solvers/nmf/report.h"

// What the models with components of a given length share.
namespace nonneg {

// The Euclidean length of each component.
template <class T>
std::vector<double> lengthsOf(Job& job, const Factor<T>& components) {
  std::vector<double> lengths = components.sumsOfSquares(job);
  for (double& length : lengths) length = std::sqrt(length);
  return lengths;
}

// A penalty that is concave in each component's squared length lies below ridge |h|^2 / 2 plus a
// constant. `pulls` are its derivatives in the logarithms of the lengths.
template <class T>
std::vector<T> ridgeFor(const std::vector<double>& pulls, const std::vector<double>& lengths) {
  std::vector<T> ridge;
  for (size_t c = 0; c < pulls.size(); ++c) {
    const double squared = lengths[c] * lengths[c];
    ridge.push_back(static_cast<T>(squared > 0 ? std::min(pulls[c] / squared, 1e25) : 0));
  }
  return ridge;
}

// Makes a report's components `length` long, and scales its weights inversely. A dead component
// gets equal entries.
template <class T>
void normaliseComponents(Job& job, const Factor<T>& components, double length, Report<T>& report) {
  const std::vector<double> lengths = lengthsOf(job, components);
  for (size_t c = 0; c < lengths.size(); ++c) {
    double& unit = report.scalings[kFeatures].components[c];
    report.scalings[kSamples].components[c] *= unit * lengths[c] / length;
    unit = lengths[c] > 0 ? length / lengths[c] : 0;
  }
  report.scalings[kFeatures].fallback = length / std::sqrt(static_cast<double>(components.rows()));
}

}  // namespace nonneg
