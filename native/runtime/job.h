#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>
#include <functional>
#include <vector>

#include "runtime/buffer.h"

namespace nonneg {

struct Progress {
  int64_t restart;
  int64_t iteration;
  double objective;
  double seconds;
};

// What one thread of a job owns: scratch for a kernel, and scratch for the code that calls it.
struct alignas(kAlignment) Worker {
  int index = 0;
  Scratch kernel;
  Scratch caller;
};

// One call's threads, clock, cancellation and progress. Jobs share nothing with each other.
class Job {
 public:
  using Body = std::function<void(int64_t chunk, Worker&)>;

  // `elapsed` is the time the caller has already spent, so that there is one clock for the fit.
  Job(int threads, double elapsed, const std::atomic<bool>& cancelled,
      std::function<void(const Progress&)> onProgress = {});

  int threads() const { return static_cast<int>(workers_.size()); }
  double seconds() const;
  // The part of `seconds` spent in loops that several threads shared.
  double sharedSeconds() const { return sharedSeconds_; }
  void throwIfCancelled() const;
  void report(const Progress& progress) const;

  // All parallel work goes through here. Chunks run in any order on any thread, so a result is
  // independent of the thread count exactly when the division into chunks is. Cancellation is
  // checked between chunks, and the first exception is rethrown on the calling thread.
  void forEach(int64_t chunks, const Body& body);

  // Runs `lead` on this thread with the others standing by, which makes its many loops cheaper.
  void withTeam(const std::function<void()>& lead);

 private:
  std::vector<Worker> workers_;
  std::chrono::steady_clock::time_point started_;
  double elapsed_;
  double sharedSeconds_ = 0;
  const std::atomic<bool>& cancelled_;
  std::function<void(const Progress&)> onProgress_;
};

}  // namespace nonneg
