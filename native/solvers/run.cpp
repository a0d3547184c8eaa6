#include "solvers/run.h"

#include <cmath>
#include <numeric>
#include <utility>

namespace nonneg {

Run::Run(Problem& problem, const Limits& limits, int64_t restart, const Random& seed)
    : problem_(problem),
      limits_(limits),
      restart_(restart),
      solver_(problem.start(restart, seed.fork(restart))),
      momentum_(limits.extrapolate && solver_->reversible()) {}

Progress Run::iterate(const std::function<double()>& clock) {
  step();
  objectives_.push_back(objective());
  seconds_.push_back(clock());
  if (!std::isfinite(objective())) refuseOverflow();
  return {restart_, iterations(), objective(), seconds_.back()};
}

void Run::step() {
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
  const int window = solver_->window();
  if (std::ssize(changes_) > window) changes_.erase(changes_.begin());
  const double meanChange = std::accumulate(changes_.begin(), changes_.end(), 0.0) / window;
  const bool flat = meanChange <= limits_.tolerance * std::abs(objective_) + problem_.resolution();
  converged_ = limits_.tolerance > 0 && solver_->settled().value_or(flat && solver_->mayStop());
}

void Run::expose(const State& state) {
  state("objective", objective_);
  state("changes", changes_);
  state("traceObjectives", objectives_);
  state("traceSeconds", seconds_);
  state("converged", converged_);
  momentum_.expose(state.within("momentum"));
  solver_->expose(state.within("solver"));
}

Arguments Run::finish() {
  Arguments result = solver_->finish();
  if (!objectives_.empty()) result.set("objective", objectives_.back());
  if (!std::isfinite(result.number("objective"))) refuseOverflow();
  result.set("iterations", static_cast<double>(iterations()));
  result.set("restart", static_cast<double>(restart_));
  result.set("traceObjectives", Array::copyOf(objectives_));
  result.set("traceSeconds", Array::copyOf(seconds_));
  return result;
}

void Run::refuseOverflow() const {
  throw Error("NUMERICAL",
              "The objective is not finite at iteration " + std::to_string(iterations()) +
                  ". Set `precision` to 'float64', bring the data's values closer to 1, or use a "
                  "less extreme `loss`.");
}

}  // namespace nonneg
