#pragma once

#include <napi.h>

#include <atomic>
#include <memory>
#include <variant>
#include <vector>

#include "binding/values.h"
#include "runtime/scheduler.h"
#include "tasks/tasks.h"

namespace nonneg {

// A task on the scheduler's threads. Node's thread pool will not do: four fits would stall all file
// access, and a Worker could not end until its fit had.
class BackgroundJob final : public Caller, public Ticket {
 public:
  // Calls back with ('progress', progress) if `wantsProgress` and ('snapshot', values) any number
  // of times, then once with ('failure', failure) or ('result', values).
  static std::shared_ptr<BackgroundJob> start(const Values& values, Task task,
                                              const Napi::Object& arguments, bool wantsProgress,
                                              const Napi::Function& callback);

  void cancel();
  // Cancels, and returns once the job has let go of all borrowed memory.
  void stop();

 private:
  struct Ended {};
  using Message = std::variant<Progress, Arguments, Ended>;

  void run() noexcept override;
  void end(std::exception_ptr refusal) noexcept override;
  void report(const Progress& progress) override;
  void store(Arguments&& snapshot) override;

  static void deliver(Napi::Env env, Napi::Function callback, BackgroundJob* job, Message* message);
  static void stopAtExit(void* job);
  void post(Message message);

  Values values_;
  Task task_ = nullptr;
  std::chrono::steady_clock::time_point submitted_ = std::chrono::steady_clock::now();
  Arguments arguments_;
  std::vector<Napi::ObjectReference> keepAlive_;
  Napi::TypedThreadSafeFunction<BackgroundJob, Message, deliver> channel_;
  std::atomic<int> undelivered_{0};
  bool wantsProgress_ = false;
  bool hooked_ = false;
  // Made in advance, so that a job can end even when memory has run out.
  std::unique_ptr<Message> ended_ = std::make_unique<Message>(Ended{});
  Arguments result_;
  std::exception_ptr failure_;
};

}  // namespace nonneg
