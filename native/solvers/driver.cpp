#include "solvers/driver.h"

#include <cmath>
#include <deque>
#include <limits>
#include <numeric>
#include <utility>

#include "runtime/subnormals.h"
#include "solvers/momentum.h"

namespace nonneg {
namespace {

constexpr double kInfinity = std::numeric_limits<double>::infinity();

struct Limits {
  int64_t maxIterations;
  double tolerance;
  double seconds;
  bool extrapolate;
};

class Run {
 public:
  Run(Job& job, Problem& problem, const Limits& limits, int64_t restart,
      std::unique_ptr<Solver> solver)
      : job_(job),
        problem_(problem),
        limits_(limits),
        restart_(restart),
        solver_(std::move(solver)),
        momentum_(limits.extrapolate && solver_->reversible()) {}

  void advance() {
    while (!converged_ && iterations() < limits_.maxIterations && !outOfTime_) {
      job_.throwIfCancelled();
      iterate();
      objectives_.push_back(objective_ * problem_.objectiveUnit());
      seconds_.push_back(job_.seconds());
      if (!std::isfinite(objectives_.back())) refuseOverflow();
      job_.report({restart_, iterations(), objectives_.back(), seconds_.back()});
      outOfTime_ = seconds_.back() >= limits_.seconds;
    }
  }

  double objective() const { return objective_; }

  Arguments finish(bool fitOutOfTime) {
    Arguments result = solver_->finish();
    if (!objectives_.empty()) result.set("objective", objectives_.back());
    if (!std::isfinite(result.number("objective"))) refuseOverflow();
    const bool cutShort = fitOutOfTime || (!converged_ && iterations() < limits_.maxIterations);
    result.set("stopReason", cutShort ? "timeLimit" : (converged_ ? "converged" : "maxIterations"));
    result.set("iterations", static_cast<double>(iterations()));
    result.set("restart", static_cast<double>(restart_));
    result.set("traceObjectives", Array::copyOf(objectives_));
    result.set("traceSeconds", Array::copyOf(seconds_));
    return result;
  }

 private:
  // One small step proves little, above all just after momentum was reset.
  static constexpr size_t kWindow = 5;

  int64_t iterations() const { return static_cast<int64_t>(objectives_.size()); }

  void iterate() {
    const double momentum = momentum_.value();
    const double candidate = solver_->step(momentum);
    if (momentum == 0 && !std::isfinite(candidate)) refuseOverflow();
    if (solver_->reversible() && !(candidate < objective_)) {
      solver_->reject();
      momentum_.failed();
      // A plain step always descends, unless what is left to gain is below rounding.
      converged_ = momentum == 0 && limits_.tolerance > 0;
      return;
    }
    const double previous = std::exchange(objective_, solver_->accept(candidate));
    momentum_.succeeded();
    changes_.push_back(std::abs(previous - objective_));
    if (changes_.size() > kWindow) changes_.pop_front();
    const double meanChange = std::accumulate(changes_.begin(), changes_.end(), 0.0) / kWindow;
    converged_ = limits_.tolerance > 0 &&
                 meanChange <= limits_.tolerance * std::abs(objective_) + problem_.resolution();
  }

  [[noreturn]] void refuseOverflow() const {
    throw Error("NUMERICAL",
                "The objective is not finite at iteration " + std::to_string(iterations()) +
                    ". Set `precision` to 'float64', bring the data's values closer to 1, or use a "
                    "less extreme `loss`.");
  }

  Job& job_;
  Problem& problem_;
  const Limits& limits_;
  int64_t restart_;
  std::unique_ptr<Solver> solver_;
  Momentum momentum_;
  double objective_ = kInfinity;
  std::deque<double> changes_;  // of the last accepted steps; the first is infinite
  std::vector<double> objectives_;
  std::vector<double> seconds_;
  bool converged_ = false;
  bool outOfTime_ = false;
};

}  // namespace

Arguments drive(Job& job, Problem& problem, const Arguments& options) {
  const FlushSubnormals flush;
  const Limits limits{options.integer("maxIterations"), options.number("tolerance"),
                      options.number("timeLimit", kInfinity), options.flag("extrapolate")};
  const int64_t restarts = options.integer("restarts", 1);
  const Random seed(options.integer("seed", 0));
  require(restarts > 0, "no restarts");

  std::unique_ptr<Run> best;
  std::vector<double> objectives;
  bool outOfTime = false;
  for (int64_t restart = 0; restart < restarts && !outOfTime; ++restart) {
    auto run = std::make_unique<Run>(job, problem, limits, restart,
                                     problem.start(restart, seed.fork(restart)));
    run->advance();
    objectives.push_back(run->objective() * problem.objectiveUnit());
    if (!best || run->objective() < best->objective()) best = std::move(run);
    outOfTime = restart + 1 < restarts && job.seconds() >= limits.seconds;
  }
  Arguments result = best->finish(outOfTime);
  // Without an iteration, only the run that was finished has an objective.
  if (limits.maxIterations == 0) objectives = {result.number("objective")};
  result.set("restartObjectives", Array::copyOf(objectives));
  return result;
}

}  // namespace nonneg
