#include <napi.h>

#include <vector>

#include "binding/background_job.h"
#include "binding/values.h"
#include "tasks/tasks.h"

namespace nonneg {

// One instance for each JavaScript thread. lib/addon/binding.ts declares its methods.
class Addon : public Napi::Addon<Addon> {
 public:
  Addon(Napi::Env, Napi::Object exports) {
    DefineAddon(exports,
                {InstanceMethod("run", &Addon::run), InstanceMethod("start", &Addon::start),
                 InstanceMethod("stopAll", &Addon::stopAll)});
  }

 private:
  // On the calling thread alone, so that no OpenMP team is ever attached to a JavaScript thread.
  Napi::Value run(const Napi::CallbackInfo& info) {
    Napi::Object outcome = Napi::Object::New(info.Env());
    try {
      std::vector<Napi::ObjectReference> keepAlive;
      const Arguments arguments = values_.read(info[1].ToObject(), keepAlive);
      Caller nobody;
      Job job(1, 0, nobody);
      outcome.Set("result",
                  values_.write(info.Env(), findTask(info[0].ToString())(job, arguments)));
    } catch (const Napi::Error&) {
      throw;
    } catch (...) {
      outcome.Set("failure", Values::describe(info.Env(), std::current_exception()));
    }
    return outcome;
  }

  // Returns a function that takes requests for the job.
  Napi::Value start(const Napi::CallbackInfo& info) {
    std::erase_if(jobs_, [](const auto& job) { return job.expired(); });
    const std::weak_ptr<BackgroundJob> job =
        BackgroundJob::start(values_, findTask(info[0].ToString()), info[1].ToObject(),
                             info[2].ToBoolean(), info[3].As<Napi::Function>());
    jobs_.push_back(job);
    return Napi::Function::New(info.Env(), [job](const Napi::CallbackInfo& call) {
      const auto running = job.lock();
      if (!running) return;
      const std::string request = call[0].ToString();
      if (request == "snapshot") running->wantsSnapshot = true;
      if (request == "pause") running->wantsPause = true;
      if (request == "cancel" || (request == "pause" && !running->worthSaving)) running->cancel();
    });
  }

  // For process.exit(), which runs no cleanup hooks before it unloads libraries.
  void stopAll(const Napi::CallbackInfo&) {
    for (const bool wait : {false, true}) {
      for (const auto& job : jobs_) {
        if (const auto running = job.lock()) wait ? running->stop() : running->cancel();
      }
    }
  }

  Values values_;
  std::vector<std::weak_ptr<BackgroundJob>> jobs_;
};

}  // namespace nonneg

using nonneg::Addon;
NODE_API_ADDON(Addon)
