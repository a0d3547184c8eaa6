#include "solvers/volume/starts.h"

#include <algorithm>
#include <cmath>

#include "solvers/starts/spa.h"

namespace nonneg {
namespace {

// Rescales where that meets a constraint without changing W H, and projects otherwise.
template <class T>
void makeFeasible(const Algebra<T>& algebra, const Regions<T>& regions, const Factors<T>& factors) {
  for (const Side side : {kSamples, kFeatures}) {
    if (!regions[side].componentsSumToOne) continue;
    std::vector<double> scales = algebra.sums(factors[side]);
    for (double& scale : scales) scale = scale > 0 ? 1 / scale : 1;
    moveScale(algebra.job, factors, side, scales);
  }
  for (const Side side : {kSamples, kFeatures})
    stepInto(algebra, regions[side], {}, factors[side], factors[side]);
}

template <class T>
void solveFor(VolumeProblem<T>& problem, Side side, const Factors<T>& factors) {
  constexpr int kSteps = 200;
  TitanBlock<T>(problem.loss, side, factors[side], problem.regions[side], {})
      .takeTurn(factors[opposite(side)], kSteps);
}

template <class T>
bool isOrthant(const Region<T>& region) {
  const RowRegion<T>& rows = region.rows;
  return rows.polytope == Polytope::kBox && !rows.uppers && rows.lower == 0 &&
         std::isinf(rows.upper);
}

// Where to draw a row's entries from, given where they would be without the region.
template <class T>
std::pair<double, double> within(const RowRegion<T>& region, int64_t row, double least,
                                 double most) {
  if (region.polytope != Polytope::kBox) return {least, most};
  const double lower = region.lowers ? region.lowers[row] : region.lower;
  const double upper = region.uppers ? region.uppers[row] : region.upper;
  return {std::clamp(least, lower, upper), std::clamp(most, lower, upper)};
}

}  // namespace

template <class T>
Factors<T> uniformStart(VolumeProblem<T>& problem, const Regions<T>& regions,
                        const Random& random) {
  const int rank = problem.settings.rank;
  const ObservedRanges& features = problem.features;
  const Polytope weights = regions[kSamples].rows.polytope;
  const double leastWeight = weights == Polytope::kBox || weights == Polytope::kL1Ball ? -1 : 0;
  Factors<T> factors;
  for (const Side side : {kSamples, kFeatures}) {
    const Random stream = random.fork(side);
    const RowRegion<T>& region = regions[side].rows;
    factors[side] = Factor<T>(problem.job, problem.x.extent(side), rank);
    factors[side].forEach(problem.job, [&](int64_t i, int c, T& entry) {
      const auto [least, most] = side == kSamples
                                     ? within(region, i, leastWeight, 1)
                                     : within(region, i, features.least[i], features.most[i]);
      entry = static_cast<T>(least + (most - least) * stream.uniform(i * rank + c));
    });
  }
  const bool freeScale = isOrthant(regions[kSamples]) || regions[kSamples].componentsSumToOne;
  if (freeScale && problem.x.mean() > 0) matchMean(problem.algebra, factors, problem.x.mean());
  makeFeasible(problem.algebra, regions, factors);
  return factors;
}

template <class T>
Factors<T> warmedStart(VolumeProblem<T>& problem, const Regions<T>& regions, const Random& random) {
  constexpr int kIterations = 500;
  Factors<T> factors = uniformStart(problem, regions, random);
  TitanBlock<T> weights(problem.loss, kSamples, factors[kSamples], regions[kSamples], {});
  TitanBlock<T> components(problem.loss, kFeatures, factors[kFeatures], regions[kFeatures], {});
  // Single steps, since longer turns overfit scarce data.
  for (int i = 0; i < kIterations; ++i) {
    components.takeTurn(factors[kSamples], 1);
    weights.takeTurn(factors[kFeatures], 1);
  }
  return factors;
}

template <class T>
Factors<T> anchoredStart(VolumeProblem<T>& problem, const Random& random) {
  const int rank = problem.settings.rank;
  Factors<T> factors = uniformStart(problem, problem.regions, random);
  const Points<T> samples(problem.job, problem.x, false);
  // Components beyond the data's rank stay random.
  const Anchors anchors = selectBySpa(samples, rank);
  for (int c = 0; c < std::ssize(anchors); ++c) {
    const std::vector<double> anchor = samples.point(anchors[c]);
    for (int64_t j = 0; j < samples.dimension(); ++j)
      factors[kFeatures](j, c) = static_cast<T>(anchor[j]);
  }
  factors[kSamples].forEach(problem.job,
                            [&](int64_t, int, T& entry) { entry = T{1} / static_cast<T>(rank); });
  makeFeasible(problem.algebra, problem.regions, factors);
  solveFor(problem, kSamples, factors);
  return factors;
}

template <class T>
Factors<T> singularStart(VolumeProblem<T>& problem, const Random& random) {
  if (problem.x.mean() < 0) {
    throw Error("INVALID_OPTION",
                "`init` 'nndsvd' needs data whose mean is at least 0. Use 'auto' or 'spa'.");
  }
  const NmfSettings& settings = problem.settings;
  Factors<T> factors =
      nndsvdStart(problem.algebra, problem.x, settings.rank, settings.needsPositive(), random);
  const Region<T>& weights = problem.regions[kSamples];
  if (!isOrthant(weights) && !weights.componentsSumToOne) {
    // Weights of about 1 / rank make components of the size of samples.
    std::vector<double> scales = problem.algebra.sums(factors[kSamples]);
    const double share = static_cast<double>(problem.x.size(kSamples)) / settings.rank;
    for (double& scale : scales) scale = scale > 0 ? share / scale : 1;
    moveScale(problem.job, factors, kSamples, scales);
  }
  makeFeasible(problem.algebra, problem.regions, factors);
  return factors;
}

template <class T>
Factors<T> completedStart(VolumeProblem<T>& problem, const Factors<T>& given,
                          const Random& random) {
  Factors<T> factors = uniformStart(problem, problem.regions, random);
  for (const Side side : {kSamples, kFeatures}) {
    if (!given[side].empty()) factors[side] = given[side];
  }
  makeFeasible(problem.algebra, problem.regions, factors);
  for (const Side side : {kSamples, kFeatures}) {
    if (given[side].empty()) solveFor(problem, side, factors);
  }
  return factors;
}

template Factors<float> uniformStart(VolumeProblem<float>&, const Regions<float>&, const Random&);
template Factors<double> uniformStart(VolumeProblem<double>&, const Regions<double>&,
                                      const Random&);
template Factors<float> warmedStart(VolumeProblem<float>&, const Regions<float>&, const Random&);
template Factors<double> warmedStart(VolumeProblem<double>&, const Regions<double>&, const Random&);
template Factors<float> anchoredStart(VolumeProblem<float>&, const Random&);
template Factors<double> anchoredStart(VolumeProblem<double>&, const Random&);
template Factors<float> singularStart(VolumeProblem<float>&, const Random&);
template Factors<double> singularStart(VolumeProblem<double>&, const Random&);
template Factors<float> completedStart(VolumeProblem<float>&, const Factors<float>&, const Random&);
template Factors<double> completedStart(VolumeProblem<double>&, const Factors<double>&,
                                        const Random&);

}  // namespace nonneg
