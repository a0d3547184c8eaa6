#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

#include "solvers/nmf/entry_term.h"

namespace nonneg {
namespace {

// Takes the very steps of RowSolver on the features, but each evaluation of their losses is a pass
// over the blocks and a sum over the processes.
template <class T>
class StreamedTerm final : public EntryTerm<T> {
 public:
  StreamedTerm(const Algebra<T>& algebra, Observations<T>& x, int rank)
      : EntryTerm<T>(algebra, x, rank, 1, 0), job_(algebra.job) {}

  double improve(const RowStep& step, const EntryRules<T>& rules, const Factor<T>& start,
                 const Factor<T>& result) override {
    if (this->side_ == kSamples) return EntryTerm<T>::improve(step, rules, start, result);
    require(step.refinement != RowStep::Refinement::kCoordinate && step.repeats == 1,
            "this step cannot be streamed");
    if (numerator_.empty()) numerator_ = start.zerosLike(job_);
    if (denominator_.empty()) denominator_ = start.zerosLike(job_);
    fillWithSums(denominator_);
    result.assign(job_, start);
    for (int i = 0; i < step.multiplicative; ++i) {
      evaluate(result, numerator_, false);
      parallelFor(job_, result.chunks(), [&](Range range, Worker& worker) {
        kernels().multiplyRows(rules, static_cast<T>(step.exponent), range, numerator_,
                               denominator_, result, result, worker.kernel);
      });
    }
    if (step.refinement == RowStep::Refinement::kNewton) refine(step, rules, result);
    return step.measureLoss ? divergenceFrom(evaluate(result, {}, true), result) : 0;
  }

  double split(const Factor<T>& own, const Factor<T>& numerator,
               const Factor<T>& denominator) override {
    if (this->side_ == kSamples) return EntryTerm<T>::split(own, numerator, denominator);
    fillWithSums(denominator);
    return divergenceFrom(evaluate(own, numerator, true), own);
  }

 private:
  const Kernels<T>& kernels() const { return this->algebra_.kernels; }

  void fillWithSums(const Factor<T>& factor) const {
    factor.forEach(job_, [&](int64_t, int c, T& entry) { entry = this->problem_.sums[c]; });
  }

  double divergenceFrom(const std::vector<double>& losses, const Factor<T>& own) const {
    return this->divergence(own, std::accumulate(losses.begin(), losses.end(), 0.0));
  }

  // Fills `terms` as RowModels describes, and returns each feature's loss if asked to.
  std::vector<double> evaluate(const Factor<T>& at, const Factor<T>& terms, bool withLosses) {
    std::vector<double> losses(withLosses ? at.rows() : 0);
    terms.clear(job_);
    const RowModels<T> models{terms, withLosses ? losses.data() : nullptr};
    this->sumOverGroups([&](RowGroup group, Range, Scratch& scratch) {
      kernels().addToModels(this->problem_, group, at, models, scratch);
      return 0.0;
    });
    const Peers& peers = this->x_.peers();
    if (!terms.empty()) peers.sumInPlace(terms.data(), terms.values().size());
    return withLosses ? peers.sum(losses) : losses;
  }

  void refine(const RowStep& step, const EntryRules<T>& rules, const Factor<T>& own) {
    const int rank = own.rank();
    if (models_.empty()) models_ = Factor<T>(job_, own.rows(), RowModels<T>::hessianAt(rank, rank));
    const std::vector<double> before = evaluate(own, models_, step.guarded);
    const Factor<T>& next = numerator_;
    parallelFor(job_, own.chunks(4 * rank), [&](Range range, Worker& worker) {
      kernels().minimiseModels(this->problem_, rules, step.sweeps, range, models_, own, next,
                               worker.kernel);
    });
    if (step.guarded) backtrack(rules, own, before, next);
    own.assign(job_, next);
  }

  // Pulls each row of `next` that is worse than its start back towards it.
  void backtrack(const EntryRules<T>& rules, const Factor<T>& start,
                 const std::vector<double>& before, const Factor<T>& next) {
    for (const double share : kBacktrackingShares) {
      const std::vector<double> after = evaluate(next, {}, true);
      const double shortened = parallelSum(job_, next.chunks(8), [&](Range range, Worker&) {
        double count = 0;
        for (int64_t j = range.begin; j < range.end; ++j) {
          if (descends(rules, start.row(j), next.row(j), after[j] - before[j])) continue;
          ++count;
          for (int c = 0; c < next.rank(); ++c) {
            const T change = share > 0 ? static_cast<T>(share) * (next(j, c) - start(j, c)) : 0;
            next(j, c) = start(j, c) + change;
          }
        }
        return count;
      });
      if (shortened == 0) return;
    }
  }

  // `change` is that of the listed entries' loss.
  bool descends(const EntryRules<T>& rules, const T* from, const T* to, double change) const {
    double rounding = 0;
    for (int c = 0; c < this->problem_.rank; ++c) {
      const double sum = this->problem_.sums[c];
      rounding += std::numeric_limits<T>::epsilon() * from[c] * sum;
      if (to[c] == from[c]) continue;
      change += (to[c] - from[c]) * (sum + rules.l1[c] + rules.l2[c] * (to[c] + from[c]) / 2);
      if (rules.pseudoCount > 0) change -= rules.pseudoCount * std::log(to[c] / from[c]);
    }
    return change <= rounding;
  }

  Job& job_;
  Factor<T> numerator_;
  Factor<T> denominator_;
  Factor<T> models_;
};

}  // namespace

template <class T>
std::unique_ptr<DataTerm<T>> makeStreamedTerm(const Algebra<T>& algebra, Observations<T>& x,
                                              int rank) {
  return std::make_unique<StreamedTerm<T>>(algebra, x, rank);
}

template std::unique_ptr<DataTerm<float>> makeStreamedTerm(const Algebra<float>&,
                                                           Observations<float>&, int);
template std::unique_ptr<DataTerm<double>> makeStreamedTerm(const Algebra<double>&,
                                                            Observations<double>&, int);

}  // namespace nonneg
