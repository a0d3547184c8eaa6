#include <tuple>

#include "solvers/volume/algorithms.h"
#include "solvers/volume/polytopes.h"
#include "solvers/volume/volume.h"

namespace nonneg {
namespace {

// Squared error with each row of W and each column of H in a polytope (Vu Thanh, Gillis and Lecron
// 2023; Vu Thanh and Gillis 2023).
template <class T>
class BoundedProblem final : public VolumeProblem<T> {
 public:
  BoundedProblem(Job& job, const Arguments& arguments, const NmfSettings& settings,
                 const Dataset& dataset)
      : VolumeProblem<T>(job, arguments, settings, dataset) {
    const auto [weights, unit] = weightRegion<T>(arguments);
    this->setUnitOfWeights(unit);
    this->regions = {weights, componentRegion(arguments)};
  }

  std::unique_ptr<Solver> start(int64_t attempt, const Random& random) override {
    // With gaps, each step is a pass over the data.
    const int steps = this->stepsOr(this->x.unweighted() ? 20 : 1);
    return makeVolumeTitan<T>(*this, {this->regions, {}, this->rule, steps},
                              this->startingFactors(attempt, random));
  }

 private:
  // `bounds` has each feature's lower bound and then each one's upper, and NaN for the default.
  Region<T> componentRegion(const Arguments& arguments) const {
    const ObservedRanges& seen = this->features;
    const int64_t count = std::ssize(seen.least);
    const std::span<const double> given = arguments.array("bounds").as<double>();
    require(std::ssize(given) == 2 * count, "the bounds have the wrong shape");
    const int64_t padded = roundUp<int64_t>(count, 64);
    Region<T> region{.rows = {polytopeNamed(arguments.text("componentsPolytope"))},
                     .bounds = Buffer<T>::zeros(2 * padded)};
    region.rows.lowers = region.bounds.data();
    region.rows.uppers = region.bounds.data() + padded;

    const bool box = region.rows.polytope == Polytope::kBox;
    const double unit = this->unitOf(kFeatures);
    // An entry of W H can be an entry of H times the largest weight, which is near the unit of W.
    const double largestWeight = std::max(std::abs(arguments.number("weightsLower", 0)),
                                          std::abs(arguments.number("weightsUpper", 1)));
    const double reach = largestWeight > 0 ? this->unitOf(kSamples) / largestWeight : 1;
    for (int64_t j = 0; j < count; ++j) {
      const double least = box ? seen.least[j] : 0;
      const double most = box ? seen.most[j] : std::max(seen.most[j], -seen.least[j]);
      const double lower = std::isnan(given[j]) ? least * reach : given[j] / unit;
      const double upper = std::isnan(given[count + j]) ? most * reach : given[count + j] / unit;
      if (lower > upper) refuseBounds(j, lower * unit, upper * unit, std::isnan(given[j]));
      std::tie(region.bounds[j], region.bounds[padded + j]) = narrowed<T>(lower, upper);
    }
    return region;
  }

  [[noreturn]] static void refuseBounds(int64_t feature, double lower, double upper,
                                        bool lowerIsDefault) {
    const std::string name = lowerIsDefault ? "`lower`" : "`upper`";
    throw Error("INVALID_OPTION",
                "No component can meet the bounds of column " + std::to_string(feature) +
                    ": its lower bound " + formatNumber(lower) + " is above its upper bound " +
                    formatNumber(upper) + ". Without " + name + ", that bound is the column's " +
                    (lowerIsDefault ? "smallest" : "largest") + " value. Set " + name + " too.");
  }
};

}  // namespace

std::unique_ptr<Problem> prepareBoundedNmf(Job& job, const Arguments& arguments) {
  return prepareVolume<BoundedProblem>(job, arguments);
}

}  // namespace nonneg
