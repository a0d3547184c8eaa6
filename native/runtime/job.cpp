#include "runtime/job.h"

#include <omp.h>

#include <algorithm>
#include <exception>

#include "runtime/error.h"
#include "runtime/subnormals.h"

namespace nonneg {
namespace {

// The threads that OpenMP keeps for this one, itself included.
thread_local int keptThreads = 1;

// OpenMP ends the process if it cannot start a thread, so this tries first.
int startableThreads(int wanted) {
  std::vector<std::thread> trials;
  try {
    while (std::ssize(trials) < wanted) trials.emplace_back([] {});
  } catch (const std::exception&) {
    wanted = static_cast<int>(trials.size()) / 2;
  }
  for (std::thread& trial : trials) trial.join();
  return wanted;
}

}  // namespace

// Helpers are OpenMP tasks rather than a region of their own, whose barrier would wait even for a
// thread that is still asleep when the work is done. On a busy machine, waking takes milliseconds.
class Job::Loop {
 public:
  Loop(Job& job, int64_t chunks, const Body& body) : job_(job), chunks_(chunks), body_(body) {}

  void lead(int mostHelpers) {
    work(job_.workers_[0], [&] {
      recruit(mostHelpers);
      return true;
    });
    if (mostHelpers > 0) {
#pragma omp taskwait
    }
    if (failure_) std::rethrow_exception(failure_);
  }

 private:
  template <class GoOn>
  void work(Worker& worker, const GoOn& goOn) {
    try {
      while (!failed_ && goOn()) {
        job_.yield();
        const int64_t chunk = next_++;
        if (chunk >= chunks_) return;
        body_(chunk, worker);
      }
    } catch (...) {
      if (!failed_.exchange(true)) failure_ = std::current_exception();
    }
  }

  void recruit(int most) {
    const auto wanted =
        static_cast<int>(std::min<int64_t>(most - helpers_, chunks_ - next_ - 1 - helpers_));
    for (int left = job_.ticket_ ? Scheduler::instance().borrow(wanted) : wanted; left > 0;
         --left) {
      ++helpers_;
#pragma omp task
      help();
    }
  }

  void help() {
    const FlushSubnormals sameAsLead(flush_);
    const Metering metering(job_.meter_);
    work(job_.workers_[omp_get_thread_num()],
         [&] { return job_.ticket_ == nullptr || !Scheduler::instance().contended(); });
    --helpers_;
    if (job_.ticket_) Scheduler::instance().giveBack();
  }

  Job& job_;
  const int64_t chunks_;
  const Body& body_;
  const bool flush_ = FlushSubnormals::active();
  std::atomic<int64_t> next_{0};
  std::atomic<int> helpers_{0};
  std::atomic<bool> failed_{false};
  std::exception_ptr failure_;
};

Job::Job(int threads, double elapsed, Caller& caller, Ticket* ticket)
    : caller(caller), workers_(std::max(threads, 1)), ticket_(ticket), elapsed_(elapsed) {}

double Job::seconds() const {
  const std::chrono::duration<double> running = std::chrono::steady_clock::now() - started_;
  return elapsed_ + running.count();
}

void Job::yield() {
  if (ticket_ && std::this_thread::get_id() == lead_) Scheduler::instance().yield(*ticket_);
  if (caller.cancelled.load(std::memory_order_relaxed)) throw Cancelled();
}

void Job::waitUntil(const std::function<bool()>& ready) {
  if (ticket_) Scheduler::instance().leave(*ticket_);
  while (!ready() && !caller.cancelled) continue;
  if (ticket_) Scheduler::instance().rejoin(*ticket_);
  yield();
}

void Job::forEach(int64_t chunks, const Body& body) {
  Loop loop(*this, chunks, body);
  const bool inTeam = omp_get_level() > 0;
  const int size = inTeam ? omp_get_num_threads() : freeThreads();
  if (chunks <= 1 || size == 1) return loop.lead(0);
  const double before = seconds();
  const auto lead = [&] { loop.lead(omp_get_num_threads() - 1); };
  // A team that shrank would lose threads, only to start them again.
  inTeam ? lead() : inTeamOf(std::clamp(keptThreads, size, threads()), lead);
  sharedSeconds_ += seconds() - before;
}

void Job::withTeam(const std::function<void()>& lead) {
  const bool allFree = freeThreads() == threads() && omp_get_level() == 0;
  allFree ? inTeamOf(threads(), lead) : lead();
}

int Job::freeThreads() const {
  return ticket_ ? std::min(threads(), 1 + Scheduler::instance().idleSlots()) : threads();
}

void Job::inTeamOf(int size, const std::function<void()>& lead) {
  if (size > keptThreads) size = keptThreads + startableThreads(size - keptThreads);
  if (size == 1) return lead();
  keptThreads = size;
  std::exception_ptr failure;
#pragma omp parallel num_threads(size)
  if (omp_get_thread_num() == 0) {
    try {
      lead();
    } catch (...) {
      failure = std::current_exception();
    }
  }
  if (failure) std::rethrow_exception(failure);
}

}  // namespace nonneg
