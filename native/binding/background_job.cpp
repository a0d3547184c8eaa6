#include "binding/background_job.h"

#include <utility>

namespace nonneg {
namespace {

// Beyond this backlog progress is dropped, so that a busy event loop cannot pile up memory.
constexpr int kMostUndelivered = 1024;

// Some tens of passes at a nanosecond for each entry and component; one, without a rank.
double expectedSecondsFor(const Arguments& arguments) {
  double entries = arguments.number("blocks.stored", 0);
  if (arguments.has("data.values"))
    entries += static_cast<double>(arguments.array("data.values").size);
  return 1e-9 * entries * (arguments.has("rank") ? 30 * arguments.number("rank") : 5);
}

Napi::Object toObject(Napi::Env env, const Progress& progress) {
  Napi::Object object = Napi::Object::New(env);
  object.Set("restart", static_cast<double>(progress.restart));
  object.Set("iteration", static_cast<double>(progress.iteration));
  object.Set("objective", progress.objective);
  object.Set("seconds", progress.seconds);
  return object;
}

}  // namespace

std::shared_ptr<BackgroundJob> BackgroundJob::start(const Values& values, Task task,
                                                    const Napi::Object& arguments,
                                                    bool wantsProgress,
                                                    const Napi::Function& callback) {
  const Napi::Env env = arguments.Env();
  auto job = std::make_shared<BackgroundJob>();
  job->values_ = values;
  job->task_ = task;
  job->wantsProgress_ = wantsProgress;
  job->arguments_ = values.read(arguments, job->keepAlive_);
  job->expectedSeconds = expectedSecondsFor(job->arguments_);

  // The channel's finaliser runs on the JavaScript thread, after the last message or the hook.
  const auto finalise = [job](Napi::Env closing, void*, BackgroundJob*) {
    if (job->hooked_) napi_remove_env_cleanup_hook(closing, stopAtExit, job.get());
    job->keepAlive_.clear();
    job->arguments_ = job->result_ = {};
    job->values_ = {};
  };
  job->channel_ = decltype(channel_)::New(env, callback, "nonneg", 0, 1, job.get(), finalise,
                                          static_cast<void*>(nullptr));
  // Hooks run newest first, so this one stops the job while the channel still exists.
  job->hooked_ = napi_add_env_cleanup_hook(env, stopAtExit, job.get()) == napi_ok;
  Scheduler::instance().submit(job);
  return job;
}

void BackgroundJob::cancel() {
  cancelled = true;
  Scheduler::instance().hurry(*this);
}

void BackgroundJob::stop() {
  cancel();
  Scheduler::instance().awaitEnd(*this);
}

void BackgroundJob::stopAtExit(void* job) {
  auto* self = static_cast<BackgroundJob*>(job);
  self->hooked_ = false;
  self->stop();
}

void BackgroundJob::run() noexcept {
  try {
    const int budget = Scheduler::instance().limits().threads;
    const auto threads = std::min<int64_t>(arguments_.integer("threads", budget), budget);
    const std::chrono::duration<double> queued = std::chrono::steady_clock::now() - submitted_;
    Job job(static_cast<int>(threads), arguments_.number("elapsed", 0) + queued.count(), *this,
            this);
    result_ = task_(job, arguments_);
  } catch (...) {
    failure_ = std::current_exception();
  }
}

void BackgroundJob::end(std::exception_ptr refusal) noexcept {
  if (refusal) failure_ = std::move(refusal);
  // `deliver` takes ownership.
  if (channel_.NonBlockingCall(ended_.get()) == napi_ok) std::ignore = ended_.release();
  channel_.Release();
}

void BackgroundJob::report(const Progress& progress) {
  if (wantsProgress_ && undelivered_ < kMostUndelivered) post(progress);
}

void BackgroundJob::store(Arguments&& snapshot) { post(std::move(snapshot)); }

void BackgroundJob::post(Message message) {
  auto owned = std::make_unique<Message>(std::move(message));
  ++undelivered_;
  if (channel_.NonBlockingCall(owned.get()) == napi_ok) std::ignore = owned.release();
}

void BackgroundJob::deliver(Napi::Env env, Napi::Function callback, BackgroundJob* job,
                            Message* message) {
  const std::unique_ptr<Message> owned(message);
  if (env == nullptr) return;
  --job->undelivered_;
  const auto send = [&](const char* kind, const Napi::Value& value) {
    callback({Napi::String::New(env, kind), value});
  };
  try {
    if (const auto* progress = std::get_if<Progress>(message)) {
      send("progress", toObject(env, *progress));
    } else if (const auto* snapshot = std::get_if<Arguments>(message)) {
      send("snapshot", job->values_.write(env, *snapshot));
    } else if (job->failure_) {
      send("failure", Values::describe(env, job->failure_));
    } else {
      send("result", job->values_.write(env, job->result_));
    }
  } catch (const Napi::Error& error) {
    // The facade's callback never throws. Either JavaScript can no longer run, because the Worker
    // is ending, or the values did not fit in memory.
    job->cancel();
    if (!std::holds_alternative<Ended>(*message)) return;
    napi_value receiver = nullptr;
    napi_value arguments[] = {nullptr, error.Value()};
    napi_get_undefined(env, &receiver);
    napi_create_string_utf8(env, "failure", NAPI_AUTO_LENGTH, &arguments[0]);
    napi_call_function(env, receiver, callback, 2, arguments, nullptr);
  }
}

}  // namespace nonneg
