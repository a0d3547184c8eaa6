#include "runtime/job.h"

#include <omp.h>

#include <algorithm>
#include <exception>

#include "runtime/error.h"
#include "runtime/subnormals.h"

namespace nonneg {

Job::Job(int threads, double elapsed, const std::atomic<bool>& cancelled,
         std::function<void(const Progress&)> onProgress)
    : workers_(std::max(threads, 1)),
      started_(std::chrono::steady_clock::now()),
      elapsed_(elapsed),
      cancelled_(cancelled),
      onProgress_(std::move(onProgress)) {
  for (int i = 0; i < this->threads(); ++i) workers_[i].index = i;
}

double Job::seconds() const {
  const std::chrono::duration<double> running = std::chrono::steady_clock::now() - started_;
  return elapsed_ + running.count();
}

void Job::throwIfCancelled() const {
  if (cancelled_.load(std::memory_order_relaxed)) throw Cancelled();
}

void Job::report(const Progress& progress) const {
  if (onProgress_) onProgress_(progress);
}

void Job::forEach(int64_t chunks, const Body& body) {
  const bool flush = FlushSubnormals::active();
  std::atomic<int64_t> next{0};
  std::atomic<bool> failed{false};
  std::exception_ptr failure;

  const auto work = [&](Worker& worker) {
    const FlushSubnormals sameAsCaller(flush);
    try {
      for (int64_t chunk = next++; chunk < chunks && !failed; chunk = next++) {
        throwIfCancelled();
        body(chunk, worker);
      }
    } catch (...) {
      if (!failed.exchange(true)) failure = std::current_exception();
    }
  };

  if (chunks <= 1 || threads() == 1) {
    work(workers_[0]);
  } else {
    // Tasks rather than a region of its own, whose barrier would wait even for a thread that is
    // still asleep when the work is done. On a busy machine, waking can take milliseconds.
    withTeam([&] {
      const double before = seconds();
      for (int64_t helper = 1; helper < std::min<int64_t>(threads(), chunks); ++helper) {
#pragma omp task default(shared)
        work(workers_[omp_get_thread_num()]);
      }
      work(workers_[0]);
#pragma omp taskwait
      sharedSeconds_ += seconds() - before;
    });
  }
  if (failure) std::rethrow_exception(failure);
}

void Job::withTeam(const std::function<void()>& lead) {
  if (threads() == 1 || omp_get_level() > 0) return lead();
  std::exception_ptr failure;
#pragma omp parallel num_threads(threads())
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
