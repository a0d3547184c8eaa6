#include "solvers/separable/problem.h"

#include <algorithm>
#include <cmath>

#include "solvers/separable/separable.h"

namespace nonneg {

template <class T>
SeparableProblem<T>::SeparableProblem(Job& job, const Arguments& arguments, const SignedData& data)
    : job(job),
      arguments(arguments),
      method(arguments.text("method")),
      rank(static_cast<int>(arguments.integer("rank"))),
      normalise(arguments.flag("normalize")),
      sumToOne(arguments.flag("sumToOne")),
      postProcess(arguments.flag("postProcess")),
      algebra(job, Backend(arguments)),
      wideAlgebra(job, algebra.backend),
      x(data.observe<T>(job)),
      samples(job, x, false),
      normalised(normalise ? std::optional(copyOfPoints<T>(Points<T>(job, x, true)))
                           : std::nullopt),
      candidates(normalised ? Points<T>(job, *normalised, false) : samples) {
  require(rank > 0, "the rank is out of range");
  // These two find the data's rank from its singular values.
  const bool whitens = method == "heur-spa" || method == "prec-spa";
  if (whitens && rank <= std::min(samples.count(), samples.dimension())) return;
  spaAnchors = selectBySpa(candidates, rank);
  requireRank(std::ssize(spaAnchors));
}

template <class T>
void SeparableProblem<T>::requireRank(int64_t found) const {
  if (found >= rank) return;
  if (found == 0) throw Error("INVALID_DATA", "The data is all zeros, so it has no anchors.");
  const std::string most = std::to_string(found);
  throw Error("INVALID_OPTION", "`rank` is " + std::to_string(rank) +
                                    ", but the data supports only " + most +
                                    (found == 1 ? " anchor" : " anchors") +
                                    ": to rounding error, all samples are linear combinations of "
                                    "that many. Set `rank` to at most " +
                                    most + ".");
}

template <class T>
std::unique_ptr<Solver> SeparableProblem<T>::start(int64_t attempt, const Random& random) {
  if (method == "rand-spa") return makeRandSpa(*this, attempt, random);
  return method == "merit" ? makeMerit(*this) : makeSpa(*this);
}

template <class T>
double SeparableProblem<T>::objectiveUnit() const {
  const double unit = method == "merit" ? candidateUnit() : x.unit;
  return unit * unit;
}

template <class T>
Weights SeparableProblem<T>::weightsFor(const Anchors& anchors) const {
  return fitWeights(wideAlgebra, samples, componentsAt(samples, anchors), sumToOne);
}

template <class T>
void SeparableProblem<T>::expose(const State& state, Anchors& anchors) const {
  std::vector<double> stored(anchors.begin(), anchors.end());
  state("anchors", stored);
  const auto isSample = [&](double i) {
    return i >= 0 && i < static_cast<double>(samples.count());
  };
  if (std::ssize(stored) != rank || !std::all_of(stored.begin(), stored.end(), isSample)) {
    throw Error("INVALID_FILE", "Cannot resume from `checkpoint`: its anchors are damaged.");
  }
  anchors.assign(stored.begin(), stored.end());
}

template <class T>
Arguments SeparableProblem<T>::report(const Anchors& anchors, Buffer<double> scores) const {
  const Weights weights = weightsFor(anchors);
  const int64_t features = samples.dimension();
  const auto components = Buffer<double>::zeros(rank * features);
  for (int c = 0; c < rank; ++c) {
    const std::vector<double> point = samples.point(anchors[c]);
    for (int64_t j = 0; j < features; ++j) components[c * features + j] = point[j] * x.unit;
  }
  if (scores.size() == 0) {
    scores = Buffer<double>::zeros(samples.count());
    for (const int64_t anchor : anchors) scores[anchor] = 1;
  }
  std::vector<int32_t> dead;
  for (int c = 0; c < rank; ++c) {
    int64_t i = 0;
    while (i < samples.count() && weights.values[i * rank + c] == 0) ++i;
    if (i == samples.count()) dead.push_back(c);
  }
  Arguments result;
  result.set("weights", exportValues(weights.values, sizeof(T) == 4));
  result.set("components", exportValues(components, sizeof(T) == 4));
  result.set("anchors", Array::copyOf(std::vector<int32_t>(anchors.begin(), anchors.end())));
  result.set("scores", Array::of(scores));
  result.set("divergence", weights.loss * x.unit * x.unit);
  result.set("objective", weights.loss * x.unit * x.unit);
  result.set("relativeError", std::sqrt(2 * weights.loss / samples.totalSquares()));
  result.set("kktResidual", weights.kktResidual);
  result.set("deadComponents", Array::copyOf(dead));
  result.set("precision", sizeof(T) == 4 ? "float32" : "float64");
  result.set("unobservedSamples", 0.0);
  result.set("unobservedFeatures", 0.0);
  return result;
}

template class SeparableProblem<float>;
template class SeparableProblem<double>;

std::unique_ptr<Problem> prepareSeparableNmf(Job& job, const Arguments& arguments) {
  const SignedData data(job, arguments);
  if (data.useFloat32()) return std::make_unique<SeparableProblem<float>>(job, arguments, data);
  return std::make_unique<SeparableProblem<double>>(job, arguments, data);
}

}  // namespace nonneg
