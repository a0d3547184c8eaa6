#include <cmath>

#include "solvers/starts/equaliser.h"
#include "solvers/starts/spa.h"
#include "solvers/starts/starts.h"

namespace nonneg {
namespace {

// H from the anchors, each scaled to the size of a random start's component, and W by HALS.
template <class T>
Factors<T> fitToAnchors(const Algebra<T>& algebra, Observations<T>& x, const Points<T>& points,
                        const Anchors& anchors, double typical) {
  constexpr int kSweeps = 50;
  const int count = static_cast<int>(anchors.size());
  const Factor<T> w(algebra.job, x.extent(kSamples), count);
  const Factor<T> h(algebra.job, x.extent(kFeatures), count);
  const double length = typical * std::sqrt(static_cast<double>(h.rows()));
  for (int c = 0; c < count; ++c) {
    const std::vector<double> point = points.point(anchors[c]);
    const double scale = length / std::sqrt(points.squares[anchors[c]]);
    for (int64_t j = 0; j < h.rows(); ++j) h(j, c) = static_cast<T>(point[j] * scale);
  }
  const std::vector<T> gram = algebra.gram(h).template values<T>();
  algebra.forEachProduct(x, kSamples, h, [&](Range range, const T* cross, Worker& worker) {
    return algebra.kernels.sweepRows({gram.data(), cross, kSweeps, 1e-6F}, {}, range, w, w,
                                     worker.kernel);
  });
  return {w, h};
}

template <class T>
Factors<T> anchorStart(const Algebra<T>& algebra, Observations<T>& x, const Points<T>& points,
                       const Anchors& anchors, int rank, bool positive, const Random& random) {
  // The anchors explain the data already, so spare components begin faint.
  constexpr T kFaint = 0.1F;
  Factors<T> factors = randomStart(algebra, x, rank, random);
  if (anchors.empty()) return factors;
  const double typical = std::sqrt(x.mean() / rank);
  const Factors<T> fitted = fitToAnchors(algebra, x, points, anchors, typical);
  for (const Side side : {kSamples, kFeatures}) {
    factors[side].forEach(algebra.job, [&](int64_t i, int c, T& entry) {
      entry = c < fitted[side].rank() ? fitted[side](i, c) : entry * kFaint;
    });
    if (positive) {
      blendWithMargins(algebra, factors[side], sharesOfTotal(algebra, x, side), typical);
    }
  }
  if (positive) matchMean(algebra, factors, x.mean());
  return factors;
}

}  // namespace

template <class T>
Factors<T> spaStart(const Algebra<T>& algebra, Observations<T>& x, int rank, bool positive,
                    const Random& random) {
  const Points<T> points(algebra.job, x, false);
  return anchorStart(algebra, x, points, selectBySpa(points, rank), rank, positive, random);
}

template Factors<float> spaStart(const Algebra<float>&, Observations<float>&, int, bool,
                                 const Random&);
template Factors<double> spaStart(const Algebra<double>&, Observations<double>&, int, bool,
                                  const Random&);

}  // namespace nonneg
