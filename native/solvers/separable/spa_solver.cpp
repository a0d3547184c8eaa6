#include <algorithm>

#include "solvers/separable/ellipsoid.h"
#include "solvers/separable/leading_vectors.h"
#include "solvers/separable/problem.h"
#include "solvers/separable/refinement.h"

namespace nonneg {
namespace {

// SPA, plain or preconditioned (Gillis and Vavasis 2015). Only the ellipsoid takes more than one
// iteration: each is a round of its solver, and a choice under the ellipsoid so far.
template <class T>
class SpaSolver final : public Solver {
 public:
  explicit SpaSolver(SeparableProblem<T>& problem)
      : problem_(problem), tolerance_(std::max(problem.arguments.number("tolerance"), 1e-12)) {
    if (problem.method == "heur-spa") {
      const Points<double> whitened = pointsOf(problem.job, whiten());
      scores_ = whitened.squares;
      choose(whitened);
    } else if (problem.method == "prec-spa") {
      choose(pointsOf(problem.job, ellipsoid_.emplace(problem.wideAlgebra, whiten()).rounded()));
    } else {
      anchors_ = problem.spaAnchors;
      if (problem.postProcess) anchors_ = refineAnchors(problem.candidates, anchors_);
    }
  }

  double step(double) override {
    if (ellipsoid_ && ellipsoid_->excess() > tolerance_) {
      ellipsoid_->improve(tolerance_);
      choose(pointsOf(problem_.job, ellipsoid_->rounded()));
    }
    // The loss depends on the set alone, which late rounds seldom change.
    Anchors set = anchors_;
    std::sort(set.begin(), set.end());
    if (set != measured_) loss_ = problem_.weightsFor(measured_ = set).loss;
    return loss_;
  }

  std::optional<bool> settled() const override {
    return !ellipsoid_ || ellipsoid_->excess() <= tolerance_;
  }

  void expose(const State& state) override {
    problem_.expose(state, anchors_);
    if (ellipsoid_) ellipsoid_->expose(state.within("ellipsoid"));
  }

  Arguments finish() override {
    return problem_.report(anchors_, ellipsoid_ ? ellipsoid_->squares() : scores_);
  }

 private:
  Factor<double> whiten() const {
    constexpr double kResolved = 1e-7;
    const LeadingVectors leading =
        leadingVectors(problem_.wideAlgebra, problem_.candidates, problem_.rank);
    const auto isResolved = [&](double value) { return value > kResolved * leading.values[0]; };
    problem_.requireRank(std::count_if(leading.values.begin(), leading.values.end(), isResolved));
    return leading.vectors;
  }

  void choose(const Points<double>& whitened) {
    anchors_ = selectBySpa(whitened, problem_.rank);
    problem_.requireRank(std::ssize(anchors_));
    if (problem_.postProcess) anchors_ = refineAnchors(whitened, anchors_);
  }

  SeparableProblem<T>& problem_;
  const double tolerance_;
  std::optional<Ellipsoid> ellipsoid_;
  Anchors anchors_;
  Buffer<double> scores_;
  Anchors measured_;
  double loss_ = 0;
};

}  // namespace

template <class T>
std::unique_ptr<Solver> makeSpa(SeparableProblem<T>& problem) {
  return std::make_unique<SpaSolver<T>>(problem);
}

template std::unique_ptr<Solver> makeSpa(SeparableProblem<float>&);
template std::unique_ptr<Solver> makeSpa(SeparableProblem<double>&);

}  // namespace nonneg
