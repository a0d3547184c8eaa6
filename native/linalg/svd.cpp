#include "linalg/svd.h"

#include <cmath>
#include <limits>

namespace nonneg {

template <class T>
Svd<T> randomisedSvd(const Algebra<T>& algebra, const LinearMap<T>& map, int rank, int powerSteps,
                     const Random& random) {
  constexpr double kRounding = 8 * std::numeric_limits<T>::epsilon();
  Job& job = algebra.job;
  // A factor's padding is computed anyway, so it may as well oversample.
  const int width = Factor<T>::strideFor(rank);
  const Side near =
      map.extents[kSamples].total <= map.extents[kFeatures].total ? kSamples : kFeatures;
  const Side far = opposite(near);
  const Factor<T> basis(job, map.extents[near], width);
  const Factor<T> sketch(job, map.extents[near], width);
  const Factor<T> image(job, map.extents[far], width);

  // Only the shorter side is orthonormalised. That keeps the columns ordered by size and nearly
  // orthogonal, which is what the Cholesky factor of their Gram matrix needs; a second round mends
  // what rounding leaves.
  const auto orthonormalise = [&] {
    algebra.rotate(sketch, orthonormaliser(algebra.gram(sketch), kRounding), basis);
    algebra.rotate(basis, orthonormaliser(algebra.gram(basis), kRounding), sketch);
    basis.assign(job, sketch);
  };
  image.forEach(job, [&](int64_t i, int c, T& entry) {
    entry = static_cast<T>(random.uniform((image.extent().first + i) * width + c) - 0.5);
  });
  for (int step = 0; step <= powerSteps; ++step) {
    map.apply(near, image, sketch);
    orthonormalise();
    map.apply(far, basis, image);
  }

  // Now the matrix is about basis image', and image = V S Q' finishes it.
  Eigen eigen = symmetricEigen(algebra.backend, algebra.gram(image));
  Svd<T> svd;
  svd.values.resize(width);
  svd.vectors[near] = sketch;
  svd.vectors[far] = image.zerosLike(job);
  Square scaled(width);
  for (int c = 0; c < width; ++c) {
    const bool present = eigen.values[c] > kRounding * kRounding * eigen.values[0];
    svd.values[c] = present ? std::sqrt(eigen.values[c]) : 0;
    for (int i = 0; i < width; ++i) {
      if (present) scaled(i, c) = eigen.vectors(i, c) / svd.values[c];
      if (!present) eigen.vectors(i, c) = 0;
    }
  }
  algebra.rotate(basis, eigen.vectors, svd.vectors[near]);
  algebra.rotate(image, scaled, svd.vectors[far]);
  return svd;
}

template Svd<float> randomisedSvd(const Algebra<float>&, const LinearMap<float>&, int, int,
                                  const Random&);
template Svd<double> randomisedSvd(const Algebra<double>&, const LinearMap<double>&, int, int,
                                   const Random&);

}  // namespace nonneg
