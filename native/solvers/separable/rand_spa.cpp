#include <algorithm>
#include <cmath>
#include <limits>

#include "solvers/separable/problem.h"
#include "solvers/separable/refinement.h"

namespace nonneg {
namespace {

// Randomised SPA (Vu Thanh, Nadisic and Gillis 2022). An iteration is one run, and the best so far
// is kept. The first restart begins with plain SPA's choice, and so never ends worse.
template <class T>
class RandSpa final : public Solver {
 public:
  RandSpa(SeparableProblem<T>& problem, int64_t attempt, const Random& random)
      : problem_(problem),
        job_(problem.job),
        random_(random.fork(0)),
        runs_(problem.arguments.integer("runs")),
        conditionNumber_(problem.arguments.number("conditionNumber")),
        gaussian_(job_, problem.samples.dimension(),
                  static_cast<int>(problem.arguments.integer("directions"))),
        directions_(gaussian_.zerosLike(job_)),
        basis_(job_, problem.samples.dimension(), problem.rank),
        lengths_(problem.samples.count()),
        best_(refined(problem.spaAnchors)) {
    if (attempt == 0) loss_ = problem.weightsFor(best_).loss;
    const Random stream = random.fork(1);
    for (int i = 0; i < kPoolSize / 2; ++i) {
      pool_.push_back(static_cast<T>(stream.normal(i)));
      pool_.push_back(-pool_.back());
    }
  }

  double step(double) override {
    const Anchors anchors = refined(select(random_.fork(done_++)));
    const Points<T>& samples = problem_.samples;
    const double loss = fitWeights(problem_.wideAlgebra, samples, componentsAt(samples, anchors),
                                   problem_.sumToOne, loss_)
                            .loss;
    if (loss < loss_) std::tie(loss_, best_) = std::pair(loss, anchors);
    return loss_;
  }

  std::optional<bool> settled() const override { return done_ >= runs_; }

  void expose(const State& state) override {
    state("runs", done_);
    state("loss", loss_);
    problem_.expose(state, best_);
  }

  Arguments finish() override { return problem_.report(best_); }

 private:
  // Wide data needs millions of normal draws in a run, so they are picked from a pool.
  static constexpr int kPoolSize = 1 << 12;

  Anchors refined(const Anchors& anchors) const {
    return problem_.postProcess ? refineAnchors(problem_.candidates, anchors) : anchors;
  }

  // A run that rounding leads to a dependent sample falls back on plain SPA.
  Anchors select(const Random& random) {
    const Points<T>& points = problem_.candidates;
    const double negligible = negligibleSquare(points);
    basis_.clear(job_);
    Span span;
    Anchors anchors;
    for (int t = 0; t < problem_.rank; ++t) {
      drawDirections(random.fork(t));
      if (t > 0) projectDirections();
      measureLengths();
      for (const int64_t anchor : anchors) lengths_[anchor] = -1;
      anchors.push_back(indexOfLargest(lengths_));
      if (!span.extend(points.point(anchors.back()), negligible)) return problem_.spaAnchors;
      const std::vector<double>& added = span.basis().back();
      for (int64_t j = 0; j < basis_.rows(); ++j) basis_(j, t) = static_cast<T>(added[j]);
    }
    return anchors;
  }

  // Orthogonal columns, of which the first has length 1 and the rest 1 / sqrt(conditionNumber).
  void drawDirections(const Random& random) {
    const int count = gaussian_.rank();
    gaussian_.forEach(job_, [&](int64_t j, int c, T& entry) {
      entry = pool_[random.bits(j * count + c) % kPoolSize];
    });
    Square scaling =
        orthonormaliser(problem_.algebra.gram(gaussian_), 8 * std::numeric_limits<T>::epsilon());
    for (int c = 1; c < count; ++c) {
      for (int d = 0; d <= c; ++d) scaling(d, c) /= std::sqrt(conditionNumber_);
    }
    problem_.algebra.rotate(gaussian_, scaling, directions_);
  }

  // Q -= V (V' Q), for the basis V of the anchors so far.
  void projectDirections() {
    const Algebra<T>& algebra = problem_.algebra;
    const int count = directions_.rank();
    const int stride = directions_.stride();
    const std::vector<double> inner = algebra.innerProducts(basis_, directions_);
    const Factor<T> shares(job_, basis_.rank(), count);
    shares.forEach(
        job_, [&](int64_t t, int c, T& entry) { entry = static_cast<T>(inner[t * count + c]); });
    parallelFor(job_, directions_.chunks(2), [&](Range range, Worker& worker) {
      T* inside = gaussian_.row(range.begin);
      algebra.multiply({range.size(), stride, basis_.rank(), basis_.row(range.begin),
                        basis_.stride(), false, shares.data(), stride, inside, stride},
                       worker.kernel);
      T* entries = directions_.row(range.begin);
#pragma omp simd
      for (int64_t p = 0; p < range.size() * stride; ++p) entries[p] -= inside[p];
    });
  }

  void measureLengths() {
    const auto measure = [&](Range range, const T* product, Worker&) {
      for (int64_t i = range.begin; i < range.end; ++i, product += directions_.stride()) {
        lengths_[i] = std::inner_product(product, product + directions_.rank(), product, T{0});
      }
      return 0.0;
    };
    Observations<T>& x = problem_.normalised ? *problem_.normalised : problem_.x;
    problem_.algebra.forEachProduct(x, kSamples, directions_, measure);
  }

  SeparableProblem<T>& problem_;
  Job& job_;
  const Random random_;
  const int64_t runs_;
  const double conditionNumber_;
  std::vector<T> pool_;
  const Factor<T> gaussian_;
  const Factor<T> directions_;
  const Factor<T> basis_;
  const Buffer<double> lengths_;
  Anchors best_;
  double loss_ = std::numeric_limits<double>::max();
  int64_t done_ = 0;
};

}  // namespace

template <class T>
std::unique_ptr<Solver> makeRandSpa(SeparableProblem<T>& problem, int64_t attempt,
                                    const Random& random) {
  return std::make_unique<RandSpa<T>>(problem, attempt, random);
}

template std::unique_ptr<Solver> makeRandSpa(SeparableProblem<float>&, int64_t, const Random&);
template std::unique_ptr<Solver> makeRandSpa(SeparableProblem<double>&, int64_t, const Random&);

}  // namespace nonneg
