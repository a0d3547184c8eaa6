#pragma once

#include <napi.h>

#include <atomic>
#include <memory>
#include <thread>
#include <vector>

#include "binding/values.h"
#include "tasks/tasks.h"

namespace nonneg {

// A task on a thread of its own. Node's thread pool will not do: four fits would stall all file
// access, and a Worker could not end until its fit had.
class BackgroundJob {
 public:
  // Calls back with (progress) any number of times if `wantsProgress`, then once with
  // (undefined, failure) or (undefined, undefined, result).
  static std::shared_ptr<BackgroundJob> start(const Values& values, Task task,
                                              const Napi::Object& arguments, bool wantsProgress,
                                              const Napi::Function& callback);

  void cancel() { cancelled_ = true; }
  // Cancels, and returns once the thread has let go of all borrowed memory.
  void stop();

 private:
  struct Message {
    bool done;
    Progress progress;
  };

  static void deliver(Napi::Env env, Napi::Function callback, BackgroundJob* job, Message* message);
  static void stopAtExit(void* job);
  void work(Task task, bool wantsProgress);
  void post(const Message& message);

  Values values_;
  Arguments arguments_;
  std::vector<Napi::ObjectReference> keepAlive_;
  Napi::TypedThreadSafeFunction<BackgroundJob, Message, deliver> channel_;
  std::thread thread_;
  std::atomic<bool> cancelled_{false};
  std::atomic<int> undelivered_{0};
  bool hooked_ = false;
  Arguments result_;
  std::exception_ptr failure_;
};

}  // namespace nonneg
