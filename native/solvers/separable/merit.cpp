#include <algorithm>
#include <cmath>
#include <numeric>

#include "solvers/separable/leading_vectors.h"
#include "solvers/separable/problem.h"
#include "solvers/separable/vertex_search.h"

namespace nonneg {
namespace {

// The candidates, or their coordinates along the leading `dimensions` singular directions.
template <class T>
Points<T> reduced(const SeparableProblem<T>& problem) {
  const int64_t width = problem.arguments.integer("dimensions", 0);
  if (width == 0 || width >= problem.candidates.dimension()) return problem.candidates;
  const LeadingVectors leading =
      leadingVectors(problem.wideAlgebra, problem.candidates, static_cast<int>(width));
  Rows<T> rows;
  rows.count = problem.candidates.count();
  rows.width = width;
  T* values = rows.own(Buffer<T>(rows.count * width));
  leading.vectors.forEach(problem.job, [&](int64_t i, int c, double entry) {
    values[i * width + c] = static_cast<T>(entry * leading.values[c]);
  });
  rows.values = values;
  return {problem.job, std::move(rows), 1, false};
}

template <class T>
Weights convexFit(const SeparableProblem<T>& problem, const Anchors& anchors) {
  return fitWeights(problem.wideAlgebra, problem.candidates,
                    componentsAt(problem.candidates, anchors), true);
}

// MERIT (Nguyen, Fu and Wu 2022): Frank-Wolfe on X = C X with rows of C on the simplex, under a
// penalty that empties the columns of all samples but the anchors.
template <class T>
class Merit final : public Solver {
 public:
  Merit(SeparableProblem<T>& problem, const Points<T>& points, const Weights& spaFit,
        double penalty)
      : problem_(problem),
        points_(points),
        penalty_(penalty),
        totalSquares_(problem.candidates.totalSquares()),
        strength_(penalty * unitStrength(std::sqrt(2 * spaFit.loss))),
        mixtures_(points_.count(), problem.arguments.number("smoothing")),
        search_(problem.algebra, points_, strength_,
                problem.arguments.number("freezeWithin", 0) / problem.candidateUnit()) {
    if (problem.arguments.flag("warmStart")) startFrom(spaFit);
    outcome_ = search_.run(mixtures_);
  }

  double step(double) override {
    const double share = 2 / (static_cast<double>(time_++) + 2);
    parallelFor(problem_.job, Chunks::even(points_.count(), 256), [&](Range range, Worker&) {
      for (int64_t l = range.begin; l < range.end; ++l) {
        const int64_t vertex = search_.vertex(l);
        if (vertex != VertexSearch<T>::kFrozen) mixtures_.blend(l, vertex, share);
      }
    });
    outcome_ = search_.run(mixtures_);
    return outcome_.objective;
  }

  std::optional<bool> settled() const override {
    return outcome_.gap <= problem_.arguments.number("tolerance") * totalSquares_;
  }

  void expose(const State& state) override {
    const int64_t before = time_;
    state("time", time_);
    mixtures_.expose(state.within("mixtures"));
    if (time_ != before) outcome_ = search_.run(mixtures_);
  }

  Arguments finish() override {
    const std::vector<double>& largest = mixtures_.largest();
    const Buffer<double> scores(points_.count());
    std::copy(largest.begin(), largest.end(), scores.data());
    Arguments result = problem_.report(highestScoring(), scores);
    const double unit = problem_.objectiveUnit();
    result.set("objective", outcome_.objective * unit);
    result.set("penalty", penalty_);
    result.set("lambda", strength_ * unit);
    result.set("dualityGap", outcome_.gap * unit);
    return result;
  }

  // While too few samples are in use, SPA's anchors make up the number.
  Anchors highestScoring() const {
    const std::vector<double>& scores = mixtures_.largest();
    Anchors anchors;
    for (int64_t i = 0; i < points_.count(); ++i) {
      if (scores[i] > 0) anchors.push_back(i);
    }
    std::stable_sort(anchors.begin(), anchors.end(),
                     [&](int64_t a, int64_t b) { return scores[a] > scores[b]; });
    for (const int64_t anchor : problem_.spaAnchors) {
      if (scores[anchor] == 0) anchors.push_back(anchor);
    }
    anchors.resize(problem_.rank);
    return anchors;
  }

 private:
  // The paper's residual / rank, times a sample's typical length so that it scales as the error.
  double unitStrength(double residual) const {
    const double length = std::sqrt(totalSquares_ / static_cast<double>(points_.count()));
    return length * residual / problem_.rank;
  }

  // The better SPA fits, the later the clock starts, and so the shorter the steps.
  void startFrom(const Weights& spaFit) {
    for (int64_t l = 0; l < points_.count(); ++l) {
      double sum = 0;
      for (int c = 0; c < problem_.rank; ++c) {
        const double weight = spaFit.values[l * problem_.rank + c];
        sum += weight;
        if (weight > 0) mixtures_.blend(l, problem_.spaAnchors[c], weight / sum);
      }
    }
    time_ = std::llround(std::clamp(std::sqrt(totalSquares_ / (2 * spaFit.loss)), 1.0, 1e6));
  }

  SeparableProblem<T>& problem_;
  const Points<T> points_;
  const double penalty_;
  const double totalSquares_;
  const double strength_;  // the paper's lambda
  Mixtures mixtures_;
  VertexSearch<T> search_;
  typename VertexSearch<T>::Outcome outcome_{};
  int64_t time_ = 0;
};

// No one penalty suits all data, and a wrong one picks the wrong samples. So each of several gets a
// short run, and is judged by how well its anchors fit.
template <class T>
double choosePenalty(SeparableProblem<T>& problem, const Points<T>& points, const Weights& spaFit) {
  constexpr int64_t kTrialSteps = 50;
  const int64_t steps = std::min(kTrialSteps, problem.arguments.integer("maxIterations"));
  double best = 0;
  double least = Summary::kInfinity;
  for (const double penalty : {0.75, 0.1, 0.01, 10.0}) {
    Merit<T> trial(problem, points, spaFit, penalty);
    for (int64_t t = 0; t < steps; ++t) trial.step(0);
    Anchors anchors = trial.highestScoring();
    std::sort(anchors.begin(), anchors.end());
    const double loss = convexFit(problem, anchors).loss;
    if (loss < least) std::tie(least, best) = std::pair(loss, penalty);
  }
  return best;
}

}  // namespace

template <class T>
std::unique_ptr<Solver> makeMerit(SeparableProblem<T>& problem) {
  const Points<T> points = reduced(problem);
  const Weights spaFit = convexFit(problem, problem.spaAnchors);
  const double penalty = problem.arguments.has("penalty") ? problem.arguments.number("penalty")
                                                          : choosePenalty(problem, points, spaFit);
  return std::make_unique<Merit<T>>(problem, points, spaFit, penalty);
}

template std::unique_ptr<Solver> makeMerit(SeparableProblem<float>&);
template std::unique_ptr<Solver> makeMerit(SeparableProblem<double>&);

}  // namespace nonneg
