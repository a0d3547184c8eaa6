#include <algorithm>
#include <cmath>
#include <numeric>

#include "solvers/separable/problem.h"
#include "solvers/separable/vertex_search.h"

namespace nonneg {
namespace {

// MERIT (Nguyen, Fu and Wu 2022): Frank-Wolfe on X = C X with rows of C on the simplex, under a
// penalty that empties the columns of all samples but the anchors.
template <class T>
class Merit final : public Solver {
 public:
  explicit Merit(SeparableProblem<T>& problem)
      : Merit(problem, fitWeights(problem.wideAlgebra, problem.candidates,
                                  componentsAt(problem.candidates, problem.spaAnchors), true)) {}

  Merit(SeparableProblem<T>& problem, const Weights& spaFit)
      : problem_(problem),
        points_(reduced(problem)),
        totalSquares_(problem.candidates.totalSquares()),
        strength_(strengthFor(std::sqrt(2 * spaFit.loss))),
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
    result.set("lambda", strength_ * unit);
    result.set("dualityGap", outcome_.gap * unit);
    return result;
  }

 private:
  // The candidates, or their coordinates along the leading `dimensions` singular directions.
  static Points<T> reduced(const SeparableProblem<T>& problem) {
    const int64_t width = problem.arguments.integer("dimensions", 0);
    if (width == 0 || width >= problem.candidates.dimension()) return problem.candidates;
    const Svd<double> svd = problem.decompose(static_cast<int>(width));
    Rows<T> rows;
    rows.count = problem.candidates.count();
    rows.width = width;
    T* values = rows.own(Buffer<T>(rows.count * width));
    svd.vectors[kSamples].forEach(problem.job, [&](int64_t i, int c, double entry) {
      if (c < width) values[i * width + c] = static_cast<T>(entry * svd.values[c]);
    });
    rows.values = values;
    return {problem.job, std::move(rows), 1, false};
  }

  // The paper's residual / rank, times a sample's typical length so that it scales as the error.
  double strengthFor(double residual) const {
    const double length = std::sqrt(totalSquares_ / static_cast<double>(points_.count()));
    return problem_.arguments.number("penalty") * length * residual / problem_.rank;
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

  SeparableProblem<T>& problem_;
  const Points<T> points_;
  const double totalSquares_;
  const double strength_;  // the paper's lambda
  Mixtures mixtures_;
  VertexSearch<T> search_;
  typename VertexSearch<T>::Outcome outcome_{};
  int64_t time_ = 0;
};

}  // namespace

template <class T>
std::unique_ptr<Solver> makeMerit(SeparableProblem<T>& problem) {
  return std::make_unique<Merit<T>>(problem);
}

template std::unique_ptr<Solver> makeMerit(SeparableProblem<float>&);
template std::unique_ptr<Solver> makeMerit(SeparableProblem<double>&);

}  // namespace nonneg
