#include <algorithm>
#include <cmath>
#include <numeric>

#include "matrix/reshape.h"
#include "solvers/pmf/problem.h"

namespace nonneg {
namespace {

// f = the sum over pairs of KL(P_jl, H_j' diag(prior) H_l). With the tables as the data, and
// diag(prior) H and H as the factors, that is what the row kernels measure, twice over.
class PairFit final : public Solver {
 public:
  PairFit(PmfProblem& problem, LatentClasses start, std::string solver)
      : problem_(problem),
        job_(problem.job),
        solver_(std::move(solver)),
        model_(std::move(start)),
        levels_(model_.levels.rows()),
        weighted_(model_.levels.zerosLike(job_)),
        pulls_(weighted_.zerosLike(job_)),
        spare_(weighted_.zerosLike(job_)),
        counts_(job_, levels_ + 1, problem.rank),
        order_(levels_),
        stepSizes_(problem.variables.count() + 1, 0.5) {
    std::iota(order_.begin(), order_.end(), 0);
    const Rows<double>& shares = problem.tables().shares;
    // Tables that are mostly full are faster whole than gathered.
    const bool full = 2 * shares.stored() > levels_ * levels_;
    tables_ = full ? expand(job_, shares) : shares;
    if (full) rows_.packedOther = Buffer<double>(kernels().packedSize(model_.levels));
    for (int64_t a = 0; a < levels_; ++a) {
      rowTotals_.push_back(std::accumulate(shares.values + shares.start(a),
                                           shares.values + shares.start(a + 1), 0.0));
    }
    rows_.x = &tables_;
    rows_.leastPrediction = 1e-100;
    rows_.coverage = full ? Coverage::kComplete : Coverage::kClosedForm;
    rows_.rank = problem.rank;
    rows_.other = model_.levels;
    rows_.sums.resize(problem.rank);
    expect();
  }

  double step(double) override {
    if (solver_ == "multiplicative" && rows_.x->stored() > 0) problem_.maximise(counts_, model_);
    if (solver_ == "mirror") sweep();
    return expect();
  }

  std::optional<bool> settled() const override {
    return solver_ == "none" ? std::optional(true) : std::nullopt;
  }

  void expose(const State& state) override {
    state("levels", model_.levels);
    state("prior", model_.prior);
    state("counts", counts_);
    state("stepSizes", stepSizes_);
    stepSizes_.resize(problem_.variables.count() + 1);
  }

  Arguments finish() override { return problem_.report(model_, counts_, expect()); }

 private:
  const Kernels<double>& kernels() const { return problem_.algebra.kernels; }

  // After a change to the levels, before other variables' rows are evaluated.
  void repack() {
    if (!tables_.dense()) return;
    kernels().packPanel(model_.levels, {0, levels_}, rows_.packedOther.data());
    std::ranges::fill(rows_.sums, 0);
    kernels().addRows(model_.levels, {0, levels_}, rows_.sums.data());
  }

  // The divergence of these levels' rows of the tables. Leaves their rows of (P / Q) H' in
  // `pulls_`.
  double evaluate(Range levels) {
    // On whole rows the kernel adds the predictions less the shares, which is no part of f.
    double surplus = 0;
    for (int64_t a = levels.begin; a < levels.end; ++a) {
      double own = tables_.dense() ? -rowTotals_[a] : 0;
      for (int c = 0; c < problem_.rank; ++c) {
        weighted_(a, c) = model_.prior(0, c) * model_.levels(a, c);
        own += weighted_(a, c) * rows_.sums[c];
      }
      surplus += own;
    }
    const int64_t work = (1 + tables_.stored() / levels_) * problem_.rank / 4;
    const auto ofRows = [&](Range range, Worker& worker) {
      const RowGroup group{std::span(order_).subspan(levels.begin + range.begin, range.size())};
      return kernels().splitGradient(rows_, group, weighted_, pulls_, spare_, worker.kernel);
    };
    return parallelSum(job_, Chunks::even(levels.size(), work), ofRows) - surplus;
  }

  // Also sets the expected counts, by which the multiplicative update is an M step.
  double expect() {
    repack();
    const double objective = evaluate({0, levels_}) / 2;
    std::fill_n(counts_.row(levels_), problem_.rank, 0.0);
    for (int64_t a = 0; a < levels_; ++a) {
      for (int c = 0; c < problem_.rank; ++c) {
        counts_(levels_, c) += counts_(a, c) = weighted_(a, c) * pulls_(a, c);
      }
    }
    return std::max(objective, 0.0);
  }

  // Mirror descent on each variable in turn, and then on the prior.
  void sweep() {
    const Variables& variables = problem_.variables;
    for (int64_t j = 0; j < variables.count(); ++j) {
      const Range own = variables[j];
      repack();
      const double before = evaluate(own);
      const Factor<double> ascent = pulls_.slice(own).clone(job_);
      ascent.forEach(job_, [&](int64_t, int c, double& entry) { entry *= model_.prior(0, c); });
      const Factor<double> block = model_.levels.slice(own);
      search(block, ascent, before, stepSizes_[j], true, [&] {
        normaliseLevels(block, {0, own.size()});
        return evaluate(own);
      });
    }
    const double before = expect();
    const Factor<double> ascent = counts_.slice({levels_, levels_ + 1}).clone(job_);
    ascent.forEach(job_, [&](int64_t, int c, double& entry) { entry /= 2 * model_.prior(0, c); });
    search(model_.prior, ascent, before, stepSizes_.back(), false, [&] {
      normalisePrior(model_.prior);
      return evaluate({0, levels_}) / 2;
    });
  }

  // Multiplies by exp(size x ascent), with the first size from twice the last down that descends
  // enough. `measure` puts the point back on its simplices, and returns the loss there.
  void search(const Factor<double>& point, const Factor<double>& ascent, double before,
              double& size, bool byClass, const std::function<double()>& measure) {
    constexpr int kMostHalvings = 40;
    constexpr double kArmijo = 1e-4;
    constexpr double kLargestSize = 1e12;
    const int rank = point.rank();
    std::vector<double> tops(rank);
    for (int64_t a = 0; a < point.rows(); ++a) {
      for (int c = 0; c < rank; ++c)
        tops[byClass ? c : 0] = std::max(tops[byClass ? c : 0], ascent(a, c));
    }
    const Factor<double> old = point.clone(job_);
    double trial = std::min(2 * size, kLargestSize);
    for (int halvings = 0; halvings <= kMostHalvings; ++halvings, trial /= 2) {
      point.forEach(job_, [&](int64_t a, int c, double& entry) {
        entry =
            std::max(old(a, c) * std::exp(trial * (ascent(a, c) - tops[byClass ? c : 0])), 1e-12);
      });
      const double after = measure();
      const auto gains = point.sumBy(
          job_, [&](int64_t a, int c, double entry) { return ascent(a, c) * (entry - old(a, c)); });
      if (before - after <
          kArmijo * std::max(std::accumulate(gains.begin(), gains.end(), 0.0), 0.0))
        continue;
      size = trial;
      return;
    }
    point.assign(job_, old);
  }

  PmfProblem& problem_;
  Job& job_;
  const std::string solver_;
  const LatentClasses model_;
  const int64_t levels_;
  const Factor<double> weighted_;
  const Factor<double> pulls_;
  const Factor<double> spare_;
  const Factor<double> counts_;
  std::vector<int32_t> order_;
  std::vector<double> stepSizes_;  // the last that was taken, for each variable and for the prior
  Rows<double> tables_;
  std::vector<double> rowTotals_;
  RowProblem<double> rows_;
};

}  // namespace

std::unique_ptr<Solver> makePairFit(PmfProblem& problem, const LatentClasses& start,
                                    const std::string& solver) {
  return std::make_unique<PairFit>(problem, start, solver);
}

}  // namespace nonneg
