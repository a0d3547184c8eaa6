#include "solvers/nmf/entry_term.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace nonneg {
namespace {

template <class T>
Coverage coverageOf(const Observations<T>& x, double beta, double offset) {
  if (!x.unlistedAreZeros) return Coverage::kListed;
  const bool closedForm = !x.dense() && offset == 0 && (beta == 1 || beta == 2);
  return closedForm ? Coverage::kClosedForm : Coverage::kComplete;
}

}  // namespace

template <class T>
EntryTerm<T>::EntryTerm(const Algebra<T>& algebra, Observations<T>& x, int rank, double beta,
                        double offset)
    : algebra_(algebra), x_(x) {
  // Powers of the prediction, from beta - 2 to beta, must stay in range.
  const double decades = sizeof(T) == 4 ? 28 : 200;
  problem_.leastPrediction =
      static_cast<T>(std::pow(10.0, -decades / std::max({2.0, 2 - beta, beta})));
  problem_.weighted = x.hasWeights();
  problem_.scale = x.scale;
  problem_.offset = static_cast<T>(offset);
  problem_.beta = static_cast<T>(beta);
  problem_.coverage = coverageOf(x, beta, offset);
  problem_.rank = rank;
}

template <class T>
void EntryTerm<T>::hold(Side side, const Factor<T>& other, const Bases<T>* bases) {
  side_ = side;
  // At beta = 1 the numerator's basis is `other`, and Poisson rows need only the other's sums.
  const bool widen = bases != nullptr && !problem_.poisson();
  const int pitch = roundUp(problem_.rank, 4);
  held_ = widen ? sideBySide({&other, &bases->numerator, &bases->denominator}) : other;
  if (held_.rows() * held_.stride() * sizeof(T) > kLargestGathered) {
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

template <class T>
double EntryTerm<T>::improve(const RowStep& step, const EntryRules<T>& rules,
                             const Factor<T>& start, const Factor<T>& result) {
  const double listed = sumOverGroups([&](RowGroup group, Range samples, Scratch& scratch) {
    const auto& improveRows = algebra_.kernels.improveRows;
    if (!x_.inBlocks(side_))
      return improveRows(problem_, rules, step, group, start, result, scratch);
    EntryRules<T> own = rules;
    own.free = rules.free.slice(samples);
    return improveRows(problem_, own, step, group, start.slice(samples), result.slice(samples),
                       scratch);
  });
  return step.measureLoss ? divergence(result, x_.peers().sum(listed)) : 0;
}

template <class T>
double EntryTerm<T>::split(const Factor<T>& own, const Factor<T>& numerator,
                           const Factor<T>& denominator) {
  const double listed = sumOverGroups([&](RowGroup group, Range samples, Scratch& scratch) {
    const Range rows = side_ == kSamples ? samples : Range{0, own.rows()};
    return algebra_.kernels.splitGradient(problem_, group, own.slice(rows), numerator.slice(rows),
                                          denominator.slice(rows), scratch);
  });
  return divergence(own, x_.peers().sum(listed));
}

template <class T>
double EntryTerm<T>::sumOverGroups(const Kernel& kernel) {
  double total = 0;
  x_.forEachBlock(algebra_.job, side_, [&](const Rows<T>& rows, Range samples) {
    problem_.x = &rows;
    problem_.other = side_ == kFeatures ? held_.slice(samples) : held_;
    std::unique_ptr<RowPlan>& plan = plans_[side_];
    if (!plan || x_.inBlocks(side_))
      plan = std::make_unique<RowPlan>(rows, problem_.rank, complete());
    const std::vector<RowGroup>& groups = plan->groups();
    std::vector<double> parts(groups.size());
    algebra_.job.forEach(std::ssize(groups), [&](int64_t i, Worker& worker) {
      parts[i] = kernel(groups[i], samples, worker.kernel);
    });
    total += std::accumulate(parts.begin(), parts.end(), 0.0);
  });
  return total;
}

template <class T>
double EntryTerm<T>::divergence(const Factor<T>& own, double listed) const {
  double value = listed;
  if (problem_.coverage == Coverage::kClosedForm && problem_.beta == 1) {
    const std::vector<double> sums = algebra_.sums(own);
    value += std::inner_product(sums.begin(), sums.end(), sums_.begin(), -x_.total);
  } else if (problem_.coverage == Coverage::kClosedForm) {
    value += algebra_.gram(own).dot(gram_) / 2;
  }
  return value < 0 ? 0 : value;
}

template <class T>
Factor<T> EntryTerm<T>::sideBySide(const std::array<const Factor<T>*, 3>& parts) const {
  const int rank = problem_.rank;
  const int pitch = roundUp(rank, 4);
  Factor<T> wide(algebra_.job, parts[0]->extent(), 3 * pitch);
  parallelFor(algebra_.job, wide.chunks(), [&](Range range, Worker&) {
    for (int64_t j = range.begin; j < range.end; ++j) {
      for (int64_t i = 0; i < 3; ++i) std::copy_n(parts[i]->row(j), rank, wide.row(j) + i * pitch);
    }
  });
  return wide;
}

template <class T>
void EntryTerm<T>::pack() {
  const int64_t size = algebra_.kernels.packedSize(held_);
  if (problem_.packedOther.size() < size) problem_.packedOther = Buffer<T>(size);
  parallelFor(algebra_.job, held_.chunks(), [&](Range range, Worker&) {
    algebra_.kernels.packPanel(held_, range, problem_.packedOther.data());
  });
}

template <class T>
std::unique_ptr<DataTerm<T>> makeEntryTerm(const Algebra<T>& algebra, Observations<T>& x, int rank,
                                           double beta, double offset) {
  if (!x.inBlocks(kFeatures)) return std::make_unique<EntryTerm<T>>(algebra, x, rank, beta, offset);
  require(beta == 1 && offset == 0, "this loss cannot be streamed");
  return makeStreamedTerm(algebra, x, rank);
}

template class EntryTerm<float>;
template class EntryTerm<double>;
template std::unique_ptr<DataTerm<float>> makeEntryTerm(const Algebra<float>&, Observations<float>&,
                                                        int, double, double);
template std::unique_ptr<DataTerm<double>> makeEntryTerm(const Algebra<double>&,
                                                         Observations<double>&, int, double,
                                                         double);

}  // namespace nonneg
