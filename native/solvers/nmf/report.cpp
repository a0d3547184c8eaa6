#include "solvers/nmf/report.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "solvers/nmf/penalty.h"

namespace nonneg {
namespace {

template <class T>
double countUnobserved(NmfProblem<T>& problem, Side side) {
  if (problem.x.unweighted()) return 0;
  const Rows<T>& rows = problem.x.by(problem.job, side);
  return parallelSum(problem.job, Chunks::even(rows.count, 4), [&](Range range, Worker&) {
    double count = 0;
    for (int64_t i = range.begin; i < range.end; ++i) {
      const auto allGaps = [&] {
        const T* weights = rows.weights + rows.start(i);
        return std::all_of(weights, weights + rows.width, [](T weight) { return weight == 0; });
      };
      count += problem.x.unlistedAreZeros ? rows.length(i) == rows.width && allGaps()
                                          : rows.length(i) == 0;
    }
    return count;
  });
}

// The sums of a |gradient| and of a (numerator + denominator) over the free entries. The weight a
// is the entry itself, but where the gradient is negative at least its component's mean, so that
// an entry stuck at zero counts.
template <class T>
std::vector<double> stationarity(const NmfProblem<T>& problem, Side side, const Factor<T>& factor,
                                 const Factor<T>& numerator, const Factor<T>& denominator) {
  const EntryRules<T>& rules = problem.rules[side];
  std::vector<T> means;
  for (const double sum : problem.algebra.sums(factor)) {
    means.push_back(static_cast<T>(sum / static_cast<double>(factor.extent().total)));
  }
  const auto add = [&](Range range, Worker&, double* sums) {
    const T least = std::max<T>(rules.floor, 1e-30F);
    for (int64_t i = range.begin; i < range.end; ++i) {
      const T* free = rules.free.empty() ? nullptr : rules.free.row(i);
      T violation = 0;
      T size = 0;
      for (int c = 0; c < factor.rank(); ++c) {
        const T w = factor(i, c);
        const T up =
            numerator(i, c) + (rules.pseudoCount > 0 ? rules.pseudoCount / std::max(w, least) : 0);
        const T down = denominator(i, c) + rules.l1[c] + rules.l2[c] * w;
        const T weight =
            std::max(w - rules.floor, static_cast<T>(up > down) * means[c]) * (free ? free[c] : 1);
        violation += weight * std::abs(down - up);
        size += weight * (down + up);
      }
      sums[0] += violation;
      sums[1] += size;
    }
  };
  return factor.extent().peers.sum(parallelSums(problem.job, factor.chunks(8), 2, add));
}

}  // namespace

template <class T>
Report<T>::Report(NmfProblem<T>& problem, const Factors<T>& factors)
    : problem_(problem), factors_(factors) {
  for (const Side side : {kSamples, kFeatures}) scalings[side].components = problem.units[side];
  measure();
}

template <class T>
void Report<T>::measure() {
  Job& job = problem_.job;
  double divergence = 0;
  double violation = 0;
  double size = 0;
  const double penalty = penaltyOf(problem_, factors_);
  for (const Side side : {kFeatures, kSamples}) {
    const char* name = side == kSamples ? "unobservedSamples" : "unobservedFeatures";
    result.set(name, problem_.isFixed(side) ? 0 : countUnobserved(problem_, side));
    if (problem_.isFixed(side)) continue;
    const Factor<T> numerator = factors_[side].zerosLike(job);
    const Factor<T> denominator = factors_[side].zerosLike(job);
    problem_.term->hold(side, factors_[opposite(side)]);
    divergence = problem_.term->split(factors_[side], numerator, denominator);
    const auto sums = stationarity(problem_, side, factors_[side], numerator, denominator);
    violation += sums[0];
    size += sums[1];
  }
  result.set("divergence", divergence * problem_.objectiveUnit());
  result.set("objective", (divergence + penalty) * problem_.objectiveUnit());
  result.set("kktResidual", size > 0 ? violation / size : 0);
}

template <class T>
void Report<T>::balance() {
  const NmfSettings& settings = problem_.settings;
  const double penalties = settings.l1[0] + settings.l1[1] + settings.l2[0] + settings.l2[1];
  if (penalties > 0 || problem_.anyGiven() || settings.solver == "kl-joint") return;
  const std::vector<double> w = factors_[kSamples].sumsOfSquares(problem_.job);
  const std::vector<double> h = factors_[kFeatures].sumsOfSquares(problem_.job);
  for (int c = 0; c < settings.rank; ++c) {
    if (!(w[c] > 0 && h[c] > 0)) continue;
    const double ratio = std::sqrt(std::sqrt(h[c] / w[c]));
    scalings[kSamples].components[c] *= ratio;
    scalings[kFeatures].components[c] /= ratio;
  }
}

// A component's size is the sum of its part of W H. Also sets `deadComponents`.
template <class T>
std::vector<int> Report<T>::orderBySize() {
  constexpr double kDead = 1e-9;
  const int rank = problem_.settings.rank;
  std::vector<double> sizes = problem_.algebra.sums(factors_[kSamples]);
  const std::vector<double> h = problem_.algebra.sums(factors_[kFeatures]);
  for (int c = 0; c < rank; ++c) sizes[c] *= h[c];
  if (!std::isfinite(std::accumulate(sizes.begin(), sizes.end(), 0.0))) {
    throw Error("NUMERICAL", "The factors overflowed. Set `precision` to 'float64'.");
  }
  std::vector<int> order(rank);
  std::iota(order.begin(), order.end(), 0);
  if (!problem_.anyGiven() && !keepsOrder) {
    std::stable_sort(order.begin(), order.end(), [&](int a, int b) { return sizes[a] > sizes[b]; });
  }
  std::vector<int32_t> dead;
  for (int c = 0; c < rank; ++c) {
    if (sizes[order[c]] <= kDead * problem_.x.mean() * problem_.x.entries()) dead.push_back(c);
  }
  result.set("deadComponents", Array::copyOf(dead));
  return order;
}

// Returns false if the caller's units do not fit the type.
template <class T>
template <class Out>
bool Report<T>::exportAs(const std::vector<int>& order) {
  for (const Side side : {kSamples, kFeatures}) {
    const auto values =
        exportFactor<Out>(problem_.job, side, factors_[side], scalings[side], order);
    if (!values) return false;
    result.set(nameOf(side), *values);
  }
  return true;
}

template <class T>
Arguments Report<T>::finish() {
  const std::vector<int> order = orderBySize();
  if (!exportAs<T>(order) && !exportAs<double>(order)) refuseUnexportable();
  if (problem_.history) result.set("history", problem_.history->moments());
  result.set("precision", sizeof(T) == 4 ? "float32" : "float64");
  return result;
}

template class Report<float>;
template class Report<double>;

}  // namespace nonneg
