#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>
#include <functional>
#include <thread>
#include <vector>

#include "runtime/arguments.h"
#include "runtime/buffer.h"
#include "runtime/scheduler.h"

namespace nonneg {

struct Progress {
  int64_t restart;
  int64_t iteration;
  double objective;
  double seconds;
};

// Whoever waits for a job: what it has asked of the job, and what it hears from it.
class Caller {
 public:
  virtual ~Caller() = default;

  virtual void report(const Progress&) {}
  virtual void store(Arguments&& /*snapshot*/) {}

  std::atomic<bool> cancelled{false};
  // The driver answers these at the end of an iteration. A pause is a snapshot, then a cancel.
  std::atomic<bool> wantsSnapshot{false};
  std::atomic<bool> wantsPause{false};
  // Set by the driver once there is work that a snapshot would keep.
  std::atomic<bool> worthSaving{false};
};

// What one thread of a job owns: scratch for a kernel, and scratch for the code that calls it.
struct alignas(kAlignment) Worker {
  Scratch kernel;
  Scratch caller;
};

// One call's threads, clock and memory meter.
class Job {
 public:
  using Body = std::function<void(int64_t chunk, Worker&)>;

  // `elapsed` is the time the caller has already spent, so that there is one clock for the fit.
  // Without a ticket the job is outside the thread budget.
  Job(int threads, double elapsed, Caller& caller, Ticket* ticket = nullptr);

  // The most that it may use.
  int threads() const { return static_cast<int>(workers_.size()); }
  double seconds() const;
  // The part of `seconds` spent in loops that several threads shared.
  double sharedSeconds() const { return sharedSeconds_; }
  int64_t peakBytes() const { return meter_->peak(); }

  // Throws if the job was cancelled, and gives other jobs their turn. `forEach` calls it between
  // chunks; a loop that may go on for over a millisecond must call it too.
  void yield();

  // Calls ready() until it is true, and meanwhile leaves the thread's slot to other jobs. Each call
  // should block for a few milliseconds. Not from within `forEach`.
  void waitUntil(const std::function<bool()>& ready);

  // All parallel work goes through here. Chunks run in any order on any thread, so a result is
  // independent of the thread count exactly when the division into chunks is. The first exception
  // is rethrown on the calling thread.
  void forEach(int64_t chunks, const Body& body);

  // Runs `lead` on this thread with the others standing by, which makes its many loops cheaper.
  // If they are not all free, each loop takes those that are by then.
  void withTeam(const std::function<void()>& lead);

  Caller& caller;

 private:
  class Loop;

  int freeThreads() const;
  static void inTeamOf(int size, const std::function<void()>& lead);

  std::vector<Worker> workers_;
  Ticket* ticket_;
  std::thread::id lead_ = std::this_thread::get_id();
  std::shared_ptr<Meter> meter_ = std::make_shared<Meter>();
  Metering metering_{meter_};
  std::chrono::steady_clock::time_point started_ = std::chrono::steady_clock::now();
  double elapsed_;
  double sharedSeconds_ = 0;
};

}  // namespace nonneg
