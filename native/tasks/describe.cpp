#include <atomic>
#include <thread>

#include "linalg/backend.h"
#include "tasks/tasks.h"

namespace nonneg {

Arguments describeBackend(Job&, const Arguments& arguments) {
  const Backend backend(arguments);
  std::string available;
  for (const InstructionSet* set : instructionSets()) {
    available += (available.empty() ? "" : " ") + std::string(set->name);
  }
  Arguments result;
  result.set("instructionSet", backend.instructions().name);
  result.set("instructionSets", available);
  if (const OpenBlas* blas = backend.openBlas()) result.set("openBlas", blas->description());
  return result;
}

Arguments limitJobs(Job&, const Arguments& arguments) {
  Scheduler& scheduler = Scheduler::instance();
  Scheduler::Limits limits = scheduler.limits();
  limits.threads = static_cast<int>(arguments.integer("threads", limits.threads));
  limits.queueLimit = arguments.integer("queueLimit", limits.queueLimit);
  if (arguments.has("threads") || arguments.has("queueLimit")) scheduler.setLimits(limits);
  Arguments result;
  result.set("threads", static_cast<double>(limits.threads));
  result.set("queueLimit", static_cast<double>(limits.queueLimit));
  return result;
}

// Each chunk waits for all the others, which only truly concurrent threads can satisfy.
Arguments countThreads(Job& job, const Arguments&) {
  constexpr double kPatience = 10;
  const double deadline = job.seconds() + kPatience;
  std::atomic<int> arrived{0};
  std::atomic<int> together{0};
  job.forEach(job.threads(), [&](int64_t, Worker&) {
    ++arrived;
    while (arrived < job.threads() && job.seconds() < deadline) std::this_thread::yield();
    if (job.seconds() < deadline) ++together;
  });
  Arguments result;
  result.set("threads", static_cast<double>(together));
  return result;
}

}  // namespace nonneg
