#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <cstdint>
#include <deque>
#include <exception>
#include <memory>
#include <mutex>
#include <vector>

namespace nonneg {

// A job as the scheduler sees it.
class Ticket {
 public:
  virtual ~Ticket() = default;

  // On a thread that holds a slot.
  virtual void run() noexcept = 0;
  // Called once: after `run`, or with the reason why the job will never start. Its place in the
  // queue is free by then. It must not call the scheduler.
  virtual void end(std::exception_ptr refusal) noexcept = 0;

  // A guess at its seconds of work. It only orders the queue.
  double expectedSeconds = 0;

 private:
  friend class Scheduler;
  enum class Stage : uint8_t { kQueued, kRunning, kWaiting, kAway, kEnded };

  std::shared_ptr<Ticket> self_;  // keeps it alive until it has ended
  Stage stage_ = Stage::kQueued;
  bool hurried_ = false;
  uint64_t arrival_ = 0;
  double servedSeconds_ = 0;
  std::chrono::steady_clock::time_point turnBegan_;
  std::condition_variable changed_;
};

// The process's one thread budget, shared by the main thread and all Workers. A thread computes
// only while it holds a slot.
//
// When jobs wait, each running one gives up its slot after a short turn. Turns go alternately to
// the oldest job and to the smallest. So a small job passes large ones, none starves, and equal
// jobs run in order, with only a few at a time holding their memory.
class Scheduler {
 public:
  struct Limits {
    int threads = 0;  // 0 until the facade has set the limits
    int64_t queueLimit = 0;
  };

  static Scheduler& instance();

  void setLimits(Limits limits);
  Limits limits();

  // Refuses the job with QUEUE_FULL if `queueLimit` others are waiting.
  void submit(const std::shared_ptr<Ticket>& ticket);
  // For a cancelled job: ends it if it has not started, and else lets it unwind out of turn.
  void hurry(Ticket& ticket);
  void awaitEnd(Ticket& ticket);

  // The rest is for a running job.

  bool contended() const { return contended_.load(std::memory_order_relaxed); }
  int idleSlots() const { return idle_.load(std::memory_order_relaxed); }

  // Waits for another turn if this one is over and others want the slot.
  void yield(Ticket& ticket);
  // Around a wait for something other than the processor.
  void leave(Ticket& ticket);
  void rejoin(Ticket& ticket);

  // Slots for helper threads, which give them back as soon as a job waits. Returns how many.
  int borrow(int wanted);
  void giveBack();

 private:
  using Lock = std::unique_lock<std::mutex>;

  // A thread that runs one job after another, and keeps its OpenMP team between them.
  struct Runner {
    Ticket* next = nullptr;
    std::condition_variable assigned;
  };

  Scheduler() = default;

  void endTurn(Ticket& ticket);
  void awaitTurn(Lock& lock, Ticket& ticket);
  void dispatch();
  Ticket& takeNext();
  void launch(Ticket& ticket);
  void serve(Ticket* ticket);
  void retire(Ticket& ticket, std::exception_ptr refusal);

  std::mutex mutex_;
  Limits limits_;
  int used_ = 0;
  int64_t jobs_ = 0;
  uint64_t arrivals_ = 0;
  bool oldestIsNext_ = false;
  std::deque<Ticket*> waiting_;  // by arrival
  std::vector<Runner*> resting_;
  std::atomic<bool> contended_{false};
  std::atomic<int> idle_{0};
};

}  // namespace nonneg
