#include <cmath>
#include <numbers>

#include "solvers/nmf/nmf.h"
#include "solvers/nmf/problem.h"
#include "solvers/nmf/report.h"

namespace nonneg {
namespace {

// log Poisson(x; x) = x log x - x - log x!, the log-likelihood of a perfect prediction. Stirling's
// series takes over where the terms would cancel.
double saturatedLogLikelihood(double x) {
  if (x == 0) return 0;
  if (x < 32) return x * std::log(x) - x - std::log(std::tgamma(x + 1));
  const double inverse = 1 / (x * x);
  const double series = (1.0 / 12 - inverse * (1.0 / 360 - inverse / 1260)) / x;
  return -std::log(2 * std::numbers::pi * x) / 2 - series;
}

// A Poisson factorisation and a multinomial topic model are the same fit (Carbonetto, Sarkar, Wang
// and Stephens 2021): with u_c = sum_j H_cj and s_i = sum_c W_ic u_c, the topics are H_cj / u_c and
// the proportions W_ic u_c / s_i.
template <class T>
class TopicProblem final : public NmfProblem<T> {
 public:
  using NmfProblem<T>::NmfProblem;

  Arguments report(const Factors<T>& factors) override {
    Report<T> report(*this, factors);
    const std::vector<double> sums = this->algebra.sums(factors[kFeatures]);
    const std::vector<double> sizes = sampleSizes(this->job, factors[kSamples], sums);
    report.scalings[kSamples] = asProportions(sums, sizes);
    Scaling& topics = report.scalings[kFeatures];
    for (size_t c = 0; c < sums.size(); ++c) topics.components[c] = sums[c] > 0 ? 1 / sums[c] : 0;
    topics.fallback = 1 / static_cast<double>(this->x.size(kFeatures));
    const Buffer<double> exported(factors[kSamples].rows());
    for (int64_t i = 0; i < exported.size(); ++i) exported[i] = sizes[i] * this->x.unit;
    report.result.set("sizes", Array::of(this->x.peers().gather(exported, 1)));
    addLikelihoods(report.result, exported);
    return report.finish();
  }

 protected:
  // Proportions say nothing of a sample's size, so the caller's weights are scaled to the data's.
  Factors<T> startingFactors(int64_t attempt, const Random& random) override {
    Factors<T> factors = NmfProblem<T>::startingFactors(attempt, random);
    if (attempt > 0 || this->given[kSamples].start.empty() || !this->x.unweighted()) return factors;
    const auto sizes =
        sampleSizes(this->job, factors[kSamples], this->algebra.sums(factors[kFeatures]));
    const std::vector<double> totals = tally().totals;
    const double floor = this->rules[kSamples].floor;
    factors[kSamples].forEach(this->job, [&](int64_t i, int, T& entry) {
      if (sizes[i] > 0)
        entry = static_cast<T>(std::max(entry * (totals[i] / this->x.unit / sizes[i]), floor));
    });
    return factors;
  }

 private:
  struct Tally {
    std::vector<double> totals;  // of each sample, in the caller's units
    double saturated;            // the log-likelihood if every prediction were its count
  };

  Tally tally() {
    std::vector<double> totals(this->x.extent(kSamples).rows);
    double saturated = 0;
    this->x.forEachBlock(this->job, kSamples, [&](const Rows<T>& rows, Range samples) {
      saturated += tally(rows, totals.data() + samples.begin);
    });
    return {totals, this->x.peers().sum(saturated) * this->x.weightUnit};
  }

  double tally(const Rows<T>& rows, double* totals) const {
    constexpr int kTabulated = 256;
    std::array<double, kTabulated> table{};
    for (int count = 0; count < kTabulated; ++count) table[count] = saturatedLogLikelihood(count);
    const double unit = this->x.scale * this->x.unit;
    return parallelSum(this->job, rows.chunks(4), [&](Range range, Worker&) {
      double sum = 0;
      for (int64_t i = range.begin; i < range.end; ++i) {
        double total = 0;
        const int64_t end = rows.start(i + 1);
        for (int64_t p = rows.start(i); p < end; ++p) {
          const double count = rows.values[p] * unit;
          const int whole = count >= 0 && count < kTabulated ? static_cast<int>(count) : 0;
          const double term = whole == count ? table[whole] : saturatedLogLikelihood(count);
          sum += rows.weights ? term * rows.weights[p] : term;
          total += count;
        }
        totals[i] = total;
      }
      return sum;
    });
  }

  // Poisson(X | W H) = Multinomial(X | totals, proportions, topics) Poisson(totals | sizes).
  void addLikelihoods(Arguments& result, const Buffer<double>& sizes) {
    const Tally data = tally();
    const double poisson = data.saturated - result.number("divergence");
    result.set("poissonLogLikelihood", poisson);
    if (!this->x.unweighted()) return;
    const double ofTotals =
        parallelSum(this->job, Chunks::even(sizes.size(), 64), [&](Range range, Worker&) {
          double sum = 0;
          for (int64_t i = range.begin; i < range.end; ++i) {
            const double total = data.totals[i];
            sum += saturatedLogLikelihood(total) + total - sizes[i];
            if (total > 0 && sizes[i] > 0) sum -= total * std::log(total / sizes[i]);
          }
          return sum;
        });
    result.set("multinomialLogLikelihood", poisson - this->x.peers().sum(ofTotals));
  }
};

}  // namespace

std::unique_ptr<Problem> prepareTopicModel(Job& job, const Arguments& arguments) {
  return prepare<TopicProblem>(job, arguments);
}

}  // namespace nonneg
