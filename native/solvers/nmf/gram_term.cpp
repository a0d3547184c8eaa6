#include <algorithm>
#include <limits>

#include "linalg/thin_factor.h"
#include "solvers/nmf/data_term.h"

namespace nonneg {
namespace {

// |X - W H|^2 / 2 = |X|^2 / 2 + sum over rows of (w' G w / 2 - b' w), with G = H H' and b = H x.
template <class T>
class GramTerm final : public DataTerm<T> {
 public:
  GramTerm(const Algebra<T>& algebra, Observations<T>& x) : algebra_(algebra), x_(x) {}

  void hold(Side side, const Factor<T>& other, const Bases<T>* bases) override {
    side_ = side;
    other_ = other;
    crossBasis_ = bases ? bases->numerator : other;
    gram_ = bases ? algebra_.crossGram(other, bases->denominator) : algebra_.gram(other);
    crossReady_ = false;
  }

  double improve(const RowStep& step, const EntryRules<T>& rules, const Factor<T>& start,
                 const Factor<T>& result) override {
    return step.refinement == RowStep::Refinement::kNone ? multiply(step, rules, start, result)
                                                         : sweep(step, rules, start, result);
  }

  double split(const Factor<T>& own, const Factor<T>& numerator,
               const Factor<T>& denominator) override {
    numerator.assign(algebra_.job, cross());
    algebra_.rotate(own, gram_, denominator);
    return divergence(own, quadraticPart(own, denominator));
  }

 private:
  // Rounding then stays below the gain of an iteration at the default tolerance.
  static constexpr double kTrustedMargin = 20000;

  double sweep(const RowStep& step, const EntryRules<T>& rules, const Factor<T>& start,
               const Factor<T>& result) {
    constexpr T kEnough = 0.01F;
    const std::vector<T> gram = gram_.template values<T>();
    const int sweeps = step.sweeps * step.repeats;
    const T enough = step.repeats > 1 ? 0 : kEnough;
    const double part = algebra_.forEachProduct(
        x_, side_, other_, [&](Range range, const T* cross, Worker& worker) {
          const QuadraticProblem<T> problem{gram.data(), cross, sweeps, enough, step.measureLoss};
          return algebra_.kernels.sweepRows(problem, rules, range, start, result, worker.kernel);
        });
    return step.measureLoss ? divergence(result, part) : 0;
  }

  double multiply(const RowStep& step, const EntryRules<T>& rules, const Factor<T>& start,
                  const Factor<T>& result) {
    const Factor<T>& numerator = cross();
    const Factor<T>& fitted = workspace(fitted_);
    for (int i = 0; i < step.multiplicative * step.repeats; ++i) {
      const Factor<T>& from = i == 0 ? start : result;
      algebra_.rotate(from, gram_, fitted);
      parallelFor(algebra_.job, from.chunks(), [&](Range range, Worker& worker) {
        algebra_.kernels.multiplyRows(rules, static_cast<T>(step.exponent), range, numerator,
                                      fitted, from, result, worker.kernel);
      });
    }
    if (!step.measureLoss) return 0;
    algebra_.rotate(result, gram_, fitted);
    return divergence(result, quadraticPart(result, fitted));
  }

  const Factor<T>& workspace(std::array<Factor<T>, 2>& bySide) {
    if (bySide[side_].empty())
      bySide[side_] = Factor<T>(algebra_.job, x_.extent(side_), other_.rank());
    return bySide[side_];
  }

  const Factor<T>& cross() {
    if (!crossReady_) algebra_.product(x_, side_, crossBasis_, workspace(cross_));
    crossReady_ = true;
    return cross_[side_];
  }

  double quadraticPart(const Factor<T>& own, const Factor<T>& fitted) {
    const Factor<T>& b = cross();
    return own.extent().peers.sum(
        parallelSum(algebra_.job, own.chunks(), [&](Range range, Worker&) {
          const T* w = own.row(range.begin);
          const T* curved = fitted.row(range.begin);
          const T* pulled = b.row(range.begin);
          const int64_t size = range.size() * own.stride();
          double total = 0;
#pragma omp simd reduction(+ : total) simdlen(8)
          for (int64_t p = 0; p < size; ++p) total += w[p] * (curved[p] / 2.0 - pulled[p]);
          return total;
        }));
  }

  // Close to an exact fit the two terms cancel, and the residuals themselves must be summed: in T
  // while that resolves them and the data is dense, else in float64.
  double divergence(const Factor<T>& own, double quadraticPart) {
    const double rounding = std::numeric_limits<T>::epsilon() * x_.totalSquares / 2;
    double value = x_.totalSquares / 2 + quadraticPart;
    if (!(value < kTrustedMargin * rounding)) return value;
    if (x_.dense()) {
      value = fromDenseResiduals(own);
      if (value >= rounding || sizeof(T) == 8) return value;
    }
    return fromResiduals(own);
  }

  double fromDenseResiduals(const Factor<T>& own) {
    if (ThinFactor<T>::serves(x_, own.rank())) {
      return ThinFactor<T>(algebra_, x_, side_, other_).squaredError(own);
    }
    if (!entries_) entries_ = makeEntryTerm(algebra_, x_, own.rank(), 2, 0);
    entries_->hold(side_, other_);
    return entries_->improve({.multiplicative = 0, .measureLoss = true}, {}, own, own);
  }

  double fromResiduals(const Factor<T>& own) {
    Job& job = algebra_.job;
    const Side side = x_.streamed() ? kSamples : x_.stored();
    const Factor<T>& along = side == side_ ? own : other_;
    const Factor<T>& across = side == side_ ? other_ : own;
    std::vector<double> sums(2);
    x_.forEachBlock(job, side, [&](const Rows<T>& rows, Range samples) {
      const Factor<T> mine = side == kSamples ? along.slice(samples) : along;
      const auto parts =
          parallelSums(job, rows.chunks(own.rank()), 2, [&](Range range, Worker&, double* out) {
            algebra_.kernels.addResiduals(rows, x_.scale, range, mine, across, out);
          });
      sums = {sums[0] + parts[0], sums[1] + parts[1]};
    });
    sums = x_.peers().sum(sums);
    if (x_.dense()) return sums[0] / 2;
    const double atZeros = exactGram(own).dot(exactGram(other_)) - sums[1];
    return (sums[0] + std::max(atZeros, 0.0)) / 2;
  }

  Square exactGram(const Factor<T>& factor) const {
    const Factor<double> wide(algebra_.job, factor.extent(), factor.rank());
    wide.forEach(algebra_.job, [&](int64_t i, int c, double& entry) { entry = factor(i, c); });
    return Algebra<double>(algebra_.job, algebra_.backend).gram(wide);
  }

  const Algebra<T>& algebra_;
  Observations<T>& x_;
  Side side_ = kSamples;
  Factor<T> other_;
  Factor<T> crossBasis_;
  Square gram_;
  std::unique_ptr<DataTerm<T>> entries_;
  bool crossReady_ = false;
  std::array<Factor<T>, 2> cross_;
  std::array<Factor<T>, 2> fitted_;
};

}  // namespace

template <class T>
std::unique_ptr<DataTerm<T>> makeGramTerm(const Algebra<T>& algebra, Observations<T>& x) {
  return std::make_unique<GramTerm<T>>(algebra, x);
}

template std::unique_ptr<DataTerm<float>> makeGramTerm(const Algebra<float>&, Observations<float>&);
template std::unique_ptr<DataTerm<double>> makeGramTerm(const Algebra<double>&,
                                                        Observations<double>&);

}  // namespace nonneg
