#include "binding/background_job.h"

#include <system_error>

namespace nonneg {
namespace {

// Beyond this backlog progress is dropped, so that a busy event loop cannot pile up memory.
constexpr int kMostUndelivered = 1024;

}  // namespace

std::shared_ptr<BackgroundJob> BackgroundJob::start(const Values& values, Task task,
                                                    const Napi::Object& arguments,
                                                    bool wantsProgress,
                                                    const Napi::Function& callback) {
  const Napi::Env env = arguments.Env();
  auto job = std::make_shared<BackgroundJob>();
  job->values_ = values;
  job->arguments_ = values.read(arguments, job->keepAlive_);

  // The channel's finaliser owns the job, and runs on the JavaScript thread after the last message.
  const auto finalise = [job](Napi::Env closing, void*, BackgroundJob*) {
    job->stop();
    if (job->hooked_) napi_remove_env_cleanup_hook(closing, stopAtExit, job.get());
    job->keepAlive_.clear();
    job->arguments_ = job->result_ = {};
  };
  job->channel_ = decltype(channel_)::New(env, callback, "nonneg", 0, 1, job.get(), finalise,
                                          static_cast<void*>(nullptr));
  // Hooks run newest first, so this one stops the thread while the channel still exists.
  job->hooked_ = napi_add_env_cleanup_hook(env, stopAtExit, job.get()) == napi_ok;
  try {
    job->thread_ = std::thread(&BackgroundJob::work, job.get(), task, wantsProgress);
  } catch (const std::system_error&) {
    job->failure_ = std::make_exception_ptr(
        Error("OUT_OF_MEMORY", "Could not start a thread. Run fewer jobs at once."));
    job->post({true, {}});
    job->channel_.Release();
  }
  return job;
}

void BackgroundJob::stop() {
  cancel();
  if (thread_.joinable()) thread_.join();
}

void BackgroundJob::stopAtExit(void* job) {
  auto* self = static_cast<BackgroundJob*>(job);
  self->hooked_ = false;
  self->stop();
}

void BackgroundJob::work(Task task, bool wantsProgress) {
  try {
    const auto onProgress = [&](const Progress& progress) {
      if (wantsProgress && undelivered_ < kMostUndelivered) post({false, progress});
    };
    Job job(static_cast<int>(arguments_.integer("threads", 1)), arguments_.number("elapsed", 0),
            cancelled_, onProgress);
    result_ = task(job, arguments_);
  } catch (...) {
    failure_ = std::current_exception();
  }
  post({true, {}});
  channel_.Release();
}

void BackgroundJob::post(const Message& message) {
  auto copy = std::make_unique<Message>(message);
  ++undelivered_;
  // `deliver` takes ownership.
  if (channel_.NonBlockingCall(copy.get()) == napi_ok) std::ignore = copy.release();
}

void BackgroundJob::deliver(Napi::Env env, Napi::Function callback, BackgroundJob* job,
                            Message* message) {
  const std::unique_ptr<Message> owned(message);
  if (env == nullptr) return;
  --job->undelivered_;
  try {
    if (!message->done) {
      Napi::Object progress = Napi::Object::New(env);
      progress.Set("restart", static_cast<double>(message->progress.restart));
      progress.Set("iteration", static_cast<double>(message->progress.iteration));
      progress.Set("objective", message->progress.objective);
      progress.Set("seconds", message->progress.seconds);
      callback({progress});
    } else if (job->failure_) {
      callback({env.Undefined(), Values::describe(env, job->failure_)});
    } else {
      callback({env.Undefined(), env.Undefined(), job->values_.write(env, job->result_)});
    }
  } catch (const Napi::Error& error) {
    // The facade's callback never throws. Either JavaScript can no longer run, because the Worker
    // is ending, or the result did not fit in memory.
    job->cancel();
    if (!message->done) return;
    napi_value arguments[] = {nullptr, error.Value()};
    napi_get_undefined(env, &arguments[0]);
    napi_call_function(env, arguments[0], callback, 2, arguments, nullptr);
  }
}

}  // namespace nonneg
