#include <algorithm>
#include <cmath>
#include <numeric>

#include "solvers/nmf/data_term.h"
#include "solvers/nmf/row_plan.h"

namespace nonneg {
namespace {

template <class T>
Coverage coverageOf(const Observations<T>& x, double beta, double offset) {
  if (!x.unlistedAreZeros) return Coverage::kListed;
  const bool closedForm = !x.dense() && offset == 0 && (beta == 1 || beta == 2);
  return closedForm ? Coverage::kClosedForm : Coverage::kComplete;
}

template <class T>
class EntryTerm final : public DataTerm<T> {
 public:
  EntryTerm(const Algebra<T>& algebra, Observations<T>& x, int rank, double beta, double offset)
      : algebra_(algebra), x_(x) {
    // Powers of the prediction, from beta - 2 to beta, must stay in range.
    const double decades = sizeof(T) == 4 ? 28 : 200;
    problem_.leastPrediction =
        static_cast<T>(std::pow(10.0, -decades / std::max({2.0, 2 - beta, beta})));
    problem_.scale = x.scale;
    problem_.offset = static_cast<T>(offset);
    problem_.beta = static_cast<T>(beta);
    problem_.coverage = coverageOf(x, beta, offset);
    problem_.rank = rank;
  }

  void hold(Side side, const Factor<T>& other, const Bases<T>* bases) override {
    problem_.x = &x_.by(algebra_.job, side);
    if (!plans_[side]) {
      plans_[side] = std::make_unique<RowPlan>(*problem_.x, problem_.rank, complete());
    }
    plan_ = plans_[side].get();

    // At beta = 1 the numerator's basis is `other`, and Poisson rows need only the other's sums.
    const bool widen = bases != nullptr && !problem_.poisson();
    const int pitch = roundUp(problem_.rank, 4);
    problem_.other = widen ? sideBySide({&other, &bases->numerator, &bases->denominator}) : other;
    if (problem_.other.rows() * problem_.other.stride() * sizeof(T) > kLargestGathered) {
      throw Error("OUT_OF_MEMORY", "A factor would exceed 32 GiB. Use a smaller `rank`.");
    }
    problem_.numeratorBasis = widen ? pitch : 0;
    problem_.denominatorBasis = widen ? 2 * pitch : 0;

    const Factor<T>& basis = bases ? bases->denominator : other;
    if (problem_.beta == 1 && problem_.coverage != Coverage::kListed) {
      sums_ = algebra_.sums(basis);
      problem_.sums.assign(sums_.begin(), sums_.end());
    } else if (problem_.coverage == Coverage::kClosedForm) {
      gram_ = bases ? algebra_.crossGram(basis, other) : algebra_.gram(other);
      problem_.gram = gram_.template values<T>();
    }
    if (complete()) pack();
  }

  double improve(const RowStep& step, const EntryRules<T>& rules, const Factor<T>& start,
                 const Factor<T>& result) override {
    const double listed = sumOverGroups([&](RowGroup group, Scratch& scratch) {
      return algebra_.kernels.improveRows(problem_, rules, step, group, start, result, scratch);
    });
    return step.measureLoss ? divergence(result, listed) : 0;
  }

  double split(const Factor<T>& own, const Factor<T>& numerator,
               const Factor<T>& denominator) override {
    return divergence(own, sumOverGroups([&](RowGroup group, Scratch& scratch) {
                        return algebra_.kernels.splitGradient(problem_, group, own, numerator,
                                                              denominator, scratch);
                      }));
  }

 private:
  bool complete() const { return problem_.coverage == Coverage::kComplete; }

  template <class Kernel>
  double sumOverGroups(const Kernel& kernel) {
    const std::vector<RowGroup>& groups = plan_->groups();
    std::vector<double> parts(groups.size());
    algebra_.job.forEach(static_cast<int64_t>(groups.size()), [&](int64_t i, Worker& worker) {
      parts[i] = kernel(groups[i], worker.kernel);
    });
    return std::accumulate(parts.begin(), parts.end(), 0.0);
  }

  double divergence(const Factor<T>& own, double listed) const {
    double value = listed;
    if (problem_.coverage == Coverage::kClosedForm && problem_.beta == 1) {
      const std::vector<double> sums = algebra_.sums(own);
      value += std::inner_product(sums.begin(), sums.end(), sums_.begin(), -x_.total);
    } else if (problem_.coverage == Coverage::kClosedForm) {
      value += algebra_.gram(own).dot(gram_) / 2;
    }
    return value < 0 ? 0 : value;
  }

  Factor<T> sideBySide(const std::array<const Factor<T>*, 3>& parts) const {
    const int rank = problem_.rank;
    const int pitch = roundUp(rank, 4);
    Factor<T> wide(algebra_.job, parts[0]->rows(), 3 * pitch);
    parallelFor(algebra_.job, wide.chunks(), [&](Range range, Worker&) {
      for (int64_t j = range.begin; j < range.end; ++j) {
        for (int64_t i = 0; i < 3; ++i)
          std::copy_n(parts[i]->row(j), rank, wide.row(j) + i * pitch);
      }
    });
    return wide;
  }

  void pack() {
    const int64_t size = algebra_.kernels.packedSize(problem_.other);
    if (problem_.packedOther.size() < size) problem_.packedOther = Buffer<T>(size);
    parallelFor(algebra_.job, problem_.other.chunks(), [&](Range range, Worker&) {
      algebra_.kernels.packPanel(problem_.other, range, problem_.packedOther.data());
    });
  }

  const Algebra<T>& algebra_;
  Observations<T>& x_;
  RowProblem<T> problem_;
  std::array<std::unique_ptr<RowPlan>, 2> plans_;
  const RowPlan* plan_ = nullptr;
  std::vector<double> sums_;
  Square gram_;
};

}  // namespace

template <class T>
std::unique_ptr<DataTerm<T>> makeEntryTerm(const Algebra<T>& algebra, Observations<T>& x, int rank,
                                           double beta, double offset) {
  return std::make_unique<EntryTerm<T>>(algebra, x, rank, beta, offset);
}

template std::unique_ptr<DataTerm<float>> makeEntryTerm(const Algebra<float>&, Observations<float>&,
                                                        int, double, double);
template std::unique_ptr<DataTerm<double>> makeEntryTerm(const Algebra<double>&,
                                                         Observations<double>&, int, double,
                                                         double);

}  // namespace nonneg
