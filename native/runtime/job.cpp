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
    const double before = seconds();
    // Always the whole team: libgomp ends and restarts threads when a team changes size.
#pragma omp parallel num_threads(threads())
    work(workers_[omp_get_thread_num()]);
    sharedSeconds_ += seconds() - before;
  }
  if (failure) std::rethrow_exception(failure);
}

}  // namespace nonneg
