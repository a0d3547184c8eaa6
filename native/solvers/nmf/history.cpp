#include "solvers/nmf/history.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "matrix/input.h"

namespace nonneg {
namespace {

Square readMoments(Job& job, const Backend& backend, const Arguments& arguments,
                   const NmfSettings& settings) {
  const int rank = settings.rank;
  const int64_t rows = arguments.integer("pastWeights.rows");
  const Factor<double> past =
      readFactor(job, arguments, {"pastWeights", "The model's weights"}, kSamples, rows, rank);
  if (arguments.has("pastSizes")) {
    const auto sizes = arguments.array("pastSizes").as<double>();
    require(std::ssize(sizes) == rows, "the sizes do not suit the weights");
    past.forEach(job, [&](int64_t i, int, double& entry) { entry *= sizes[i]; });
  }
  const Algebra<double> algebra(job, backend);
  Square moments = settings.beta == 2 ? algebra.gram(past) : Square(rank);
  const std::vector<double> sums = algebra.sums(past);
  for (int c = 0; settings.beta == 1 && c < rank; ++c) moments(c, c) = sums[c];

  const std::vector<double> none(static_cast<size_t>(rank) * rank);
  const auto earlier = arguments.has("history") ? arguments.array("history").as<double>() : none;
  require(earlier.size() == none.size(), "the history has the wrong shape");
  const double retention = arguments.number("retention");
  for (int c = 0; c < rank; ++c) {
    for (int d = 0; d < rank; ++d)
      moments(c, d) = retention * (moments(c, d) + earlier[c * rank + d]);
  }
  return moments;
}

}  // namespace

template <class T>
class History<T>::Term final : public DataTerm<T> {
 public:
  Term(const History& history, std::unique_ptr<DataTerm<T>> data)
      : history_(history),
        algebra_(history.loss_.algebra),
        data_(std::move(data)),
        numerator_(history.anchor_.zerosLike(algebra_.job)),
        denominator_(numerator_.zerosLike(algebra_.job)) {}

  void hold(Side side, const Factor<T>& other, const Bases<T>* bases) override {
    side_ = side;
    other_ = other;
    data_->hold(side, other, bases);
  }

  double improve(const RowStep& step, const EntryRules<T>& rules, const Factor<T>& start,
                 const Factor<T>& result) override {
    if (side_ == kSamples) return data_->improve(step, rules, start, result);
    require(!step.measureLoss, "an update must end with the weights");
    split(start, numerator_, denominator_);
    if (squared()) {
      sweep(step, rules, start, result);
    } else {
      parallelFor(algebra_.job, start.chunks(), [&](Range range, Worker& worker) {
        algebra_.kernels.multiplyRows(rules, 1, range, numerator_, denominator_, start, result,
                                      worker.kernel);
      });
    }
    return 0;
  }

  double split(const Factor<T>& own, const Factor<T>& numerator,
               const Factor<T>& denominator) override {
    const double divergence = data_->split(own, numerator, denominator);
    if (side_ == kSamples) return divergence;
    const Factor<T> push = squared() ? own.zerosLike(algebra_.job) : Factor<T>();
    if (squared()) algebra_.rotate(own, history_.strength_, push);
    own.forEach(algebra_.job, [&](int64_t j, int c, T entry) {
      const T pull = history_.pull_(j, c);
      numerator(j, c) += squared() ? pull : pull / std::max(entry, kLeast);
      denominator(j, c) += squared() ? push(j, c) : static_cast<T>(history_.strength_(c, c));
    });
    return divergence;
  }

 private:
  bool squared() const { return history_.loss_.settings.beta == 2; }

  void sweep(const RowStep& step, const EntryRules<T>& rules, const Factor<T>& start,
             const Factor<T>& result) const {
    std::vector<T> gram = algebra_.gram(other_).template values<T>();
    std::ranges::transform(gram, history_.strength_.template values<T>(), gram.begin(),
                           std::plus<>());
    parallelFor(algebra_.job, start.chunks(start.rank()), [&](Range range, Worker& worker) {
      const QuadraticProblem<T> problem{gram.data(), numerator_.row(range.begin), step.sweeps};
      algebra_.kernels.sweepRows(problem, rules, range, start, result, worker.kernel);
    });
  }

  static constexpr T kLeast = static_cast<T>(1e-15);

  const History& history_;
  const Algebra<T>& algebra_;
  std::unique_ptr<DataTerm<T>> data_;
  Side side_ = kSamples;
  Factor<T> other_;
  Factor<T> numerator_;
  Factor<T> denominator_;
};

template <class T>
History<T>::History(const ScaledLoss<T>& loss, const Arguments& arguments,
                    const Factor<double>& anchor)
    : loss_(loss),
      moments_(readMoments(loss.job, loss.algebra.backend, arguments, loss.settings)),
      strength_(moments_),
      anchor_(loss.job, anchor.extent(), anchor.rank()),
      pull_(anchor_.zerosLike(loss.job)) {
  const std::vector<double>& units = loss.units[kFeatures];
  for (int c = 0; c < anchor.rank(); ++c) {
    for (int d = 0; d < anchor.rank(); ++d) {
      strength_(c, d) *= units[c] * (loss.settings.beta == 2 ? units[d] : 1) / loss.objectiveUnit();
    }
  }
  // A history this heavy already holds H still, and a heavier one would overflow.
  constexpr double kHeaviest = sizeof(T) == 4 ? 1e18 : 1e100;
  std::vector<double> entries = strength_.values<double>();
  const double excess = std::max(*std::ranges::max_element(entries) / kHeaviest, 1.0);
  for (double& entry : entries) entry /= excess;
  strength_ = {anchor.rank(), entries};
  anchor_.forEach(loss.job, [&](int64_t j, int c, T& entry) {
    entry = static_cast<T>(anchor(j, c) / units[c]);
  });
  loss.algebra.rotate(anchor_, strength_, pull_);
}

template <class T>
double History<T>::penalty(const Factor<T>& components) const {
  if (loss_.settings.beta == 2) {
    const Factor<T> change = components.zerosLike(loss_.job);
    change.forEach(loss_.job,
                   [&](int64_t j, int c, T& entry) { entry = components(j, c) - anchor_(j, c); });
    return loss_.algebra.gram(change).dot(strength_) / 2;
  }
  const auto parts = components.sumBy(loss_.job, [&](int64_t j, int c, double h) {
    const double h0 = anchor_(j, c);
    const double floor = loss_.rules[kFeatures].floor;
    return strength_(c, c) * (h - h0 + (h0 > 0 ? h0 * std::log(h0 / std::max(h, floor)) : 0));
  });
  return std::accumulate(parts.begin(), parts.end(), 0.0);
}

template <class T>
std::unique_ptr<DataTerm<T>> History<T>::join(std::unique_ptr<DataTerm<T>> data) const {
  return std::make_unique<Term>(*this, std::move(data));
}

template class History<float>;
template class History<double>;

}  // namespace nonneg
