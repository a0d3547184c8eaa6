#include "solvers/driver.h"

#include <limits>
#include <utility>

#include "runtime/subnormals.h"
#include "solvers/run.h"

namespace nonneg {
namespace {

class Driver {
 public:
  Driver(Job& job, Problem& problem, const Arguments& options)
      : job_(job),
        problem_(problem),
        peers_(options.collective("peers")),
        limits_{options.integer("maxIterations"), options.number("tolerance"),
                options.flag("extrapolate")},
        timeLimit_(options.number("timeLimit", std::numeric_limits<double>::infinity())),
        restarts_(options.integer("restarts", 1)),
        seed_(options.integer("seed", 0)),
        saving_(options.flag("checkpointing")) {
    require(restarts_ > 0, "no restarts");
    if (options.flag("resuming")) expose(State::restoring(job, options, "resume."));
  }

  Arguments drive() {
    if (!current_) current_ = begin();
    for (;;) {
      while (!current_->ended() && !outOfTime_) iterate();
      const bool last = restart_ + 1 >= restarts_;
      if (last || outOfTime_) return finish(!last || !current_->ended());
      keepIfBest();
      ++restart_;
      current_ = begin();
    }
  }

 private:
  std::unique_ptr<Run> begin() { return std::make_unique<Run>(problem_, limits_, restart_, seed_); }
  double seconds() const { return earlierSeconds_ + job_.seconds(); }

  void iterate() {
    job_.yield();
    Caller& caller = job_.caller;
    const Progress progress = current_->iterate([&] { return seconds(); });
    caller.worthSaving = saving_;
    caller.report(progress);
    // Clocks and signals differ between processes, and all must take the same turn.
    const std::vector<double> votes =
        peers_.sum({job_.seconds() >= timeLimit_ ? 1.0 : 0.0, caller.wantsPause ? 1.0 : 0.0,
                    caller.wantsSnapshot.exchange(false) ? 1.0 : 0.0});
    outOfTime_ = votes[0] > 0;
    const bool pause = votes[1] > 0;
    if (pause || votes[2] > 0) save();
    if (pause) throw Error("PAUSED", "The fit was saved and stopped.");
  }

  void keepIfBest() {
    objectives_.push_back(current_->objective());
    if (!best_ || current_->objective() < best_->objective()) best_ = std::move(current_);
    current_.reset();
  }

  // A solver is restored by starting it again, and then overwriting its variables.
  void expose(const State& state) {
    double elapsed = seconds();
    state("seconds", elapsed);
    if (!current_) earlierSeconds_ = elapsed;
    state("restart", restart_);
    state("restartObjectives", objectives_);
    if (restart_ > 0) {
      int64_t restart = best_ ? best_->restart() : 0;
      state("best.restart", restart);
      if (!best_) best_ = std::make_unique<Run>(problem_, limits_, restart, seed_);
      best_->expose(state.within("best"));
    }
    if (!current_) current_ = begin();
    current_->expose(state.within("current"));
  }

  void save() {
    if (!saving_) return;
    Arguments snapshot;
    expose(State::saving(job_, snapshot));
    if (peers_.isFirst()) job_.caller.store(std::move(snapshot));
  }

  Arguments finish(bool cutShort) {
    save();
    keepIfBest();
    Arguments result = best_->finish();
    const char* ending = best_->converged() ? "converged" : "maxIterations";
    result.set("stopReason", cutShort ? "timeLimit" : ending);
    // Without an iteration, only the run that was finished has an objective.
    if (limits_.maxIterations == 0) objectives_ = {result.number("objective")};
    result.set("restartObjectives", Array::copyOf(objectives_));
    result.set("earlierSeconds", earlierSeconds_);
    return result;
  }

  Job& job_;
  Problem& problem_;
  const Peers peers_;
  const Limits limits_;
  const double timeLimit_;
  const int64_t restarts_;
  const Random seed_;
  const bool saving_;
  int64_t restart_ = 0;
  std::unique_ptr<Run> current_;
  std::unique_ptr<Run> best_;       // of the restarts before it
  std::vector<double> objectives_;  // of the same
  double earlierSeconds_ = 0;       // before the checkpoint that was resumed
  bool outOfTime_ = false;
};

}  // namespace

Arguments drive(Job& job, Problem& problem, const Arguments& options) {
  const FlushSubnormals flush;
  return Driver(job, problem, options).drive();
}

}  // namespace nonneg
