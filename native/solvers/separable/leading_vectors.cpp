#include "solvers/separable/leading_vectors.h"

#include <cmath>

#include "linalg/svd.h"
#include "solvers/separable/samples.h"

namespace nonneg {
namespace {

// Exact, and for few features cheaper than subspace iteration.
template <class T>
LeadingVectors fromGram(const Algebra<double>& algebra, const Points<T>& points, int count) {
  const int features = static_cast<int>(points.dimension());
  const Factor<double> x(algebra.job, points.count(), features);
  parallelFor(algebra.job, x.chunks(), [&](Range range, Worker&) {
    for (int64_t i = range.begin; i < range.end; ++i) points.addTo(x.row(i), i);
  });
  Eigen eigen = symmetricEigen(algebra.backend, algebra.gram(x));
  LeadingVectors leading{Factor<double>(algebra.job, points.count(), count), {}};
  for (int c = 0; c < count; ++c) {
    const double value = std::sqrt(std::max(eigen.values[c], 0.0));
    leading.values.push_back(value);
    for (int j = 0; j < features; ++j) eigen.vectors(j, c) *= value > 0 ? 1 / value : 0;
  }
  algebra.rotate(x, eigen.vectors, leading.vectors);
  return leading;
}

}  // namespace

template <class T>
LeadingVectors leadingVectors(const Algebra<double>& algebra, const Points<T>& points, int count) {
  constexpr int kFewFeatures = 256;
  constexpr int kPowerSteps = 4;
  require(count <= points.dimension(), "there are more singular vectors than features");
  if (points.rows.dense() && points.dimension() <= kFewFeatures) {
    return fromGram(algebra, points, count);
  }
  Observations<double> x = copyOfPoints<double>(points);
  const Svd<double> svd =
      randomisedSvd(algebra, mapOf(algebra, x), count + 2 * kOversampling, kPowerSteps, Random(0));
  LeadingVectors leading{Factor<double>(algebra.job, points.count(), count),
                         {svd.values.begin(), svd.values.begin() + count}};
  leading.vectors.forEach(
      algebra.job, [&](int64_t i, int c, double& entry) { entry = svd.vectors[kSamples](i, c); });
  return leading;
}

template LeadingVectors leadingVectors(const Algebra<double>&, const Points<float>&, int);
template LeadingVectors leadingVectors(const Algebra<double>&, const Points<double>&, int);

}  // namespace nonneg
