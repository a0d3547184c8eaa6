#include "runtime/scheduler.h"

#include <algorithm>
#include <thread>
#include <utility>

#include "runtime/error.h"

namespace nonneg {
namespace {

using Clock = std::chrono::steady_clock;

// Long enough that refilling the caches after a switch costs a few per cent.
constexpr std::chrono::milliseconds kTurn{10};
constexpr std::chrono::seconds kLongestRest{2};

}  // namespace

// Never destroyed, since resting threads outlive the exit handlers.
Scheduler& Scheduler::instance() {
  static auto* const scheduler = new Scheduler();
  return *scheduler;
}

void Scheduler::setLimits(Limits limits) {
  const Lock lock(mutex_);
  limits_ = limits;
  dispatch();
}

Scheduler::Limits Scheduler::limits() {
  const Lock lock(mutex_);
  return limits_;
}

void Scheduler::submit(const std::shared_ptr<Ticket>& ticket) {
  const Lock lock(mutex_);
  if (jobs_ >= limits_.threads + limits_.queueLimit) {
    const std::string waiting = std::to_string(jobs_ - limits_.threads);
    ticket->stage_ = Ticket::Stage::kEnded;
    return ticket->end(std::make_exception_ptr(
        Error("QUEUE_FULL", "All threads are busy and " + waiting +
                                " jobs are waiting. Try again later, or raise `queueLimit`.")));
  }
  waiting_.push_back(ticket.get());
  ++jobs_;
  ticket->self_ = ticket;
  ticket->arrival_ = arrivals_++;
  dispatch();
}

void Scheduler::hurry(Ticket& ticket) {
  const Lock lock(mutex_);
  ticket.hurried_ = true;
  if (std::erase(waiting_, &ticket) == 0) return;
  if (ticket.stage_ == Ticket::Stage::kQueued) {
    retire(ticket, std::make_exception_ptr(Cancelled()));
  } else {
    launch(ticket);
  }
  dispatch();
}

void Scheduler::awaitEnd(Ticket& ticket) {
  Lock lock(mutex_);
  ticket.changed_.wait(lock, [&] { return ticket.stage_ == Ticket::Stage::kEnded; });
}

void Scheduler::yield(Ticket& ticket) {
  if (!contended() || Clock::now() - ticket.turnBegan_ < kTurn) return;
  Lock lock(mutex_);
  endTurn(ticket);
  awaitTurn(lock, ticket);
}

void Scheduler::leave(Ticket& ticket) {
  const Lock lock(mutex_);
  endTurn(ticket);
  dispatch();
}

void Scheduler::rejoin(Ticket& ticket) {
  Lock lock(mutex_);
  awaitTurn(lock, ticket);
}

int Scheduler::borrow(int wanted) {
  if (wanted <= 0 || idleSlots() == 0) return 0;
  const Lock lock(mutex_);
  const int granted = std::min(wanted, idleSlots());
  used_ += granted;
  dispatch();
  return granted;
}

void Scheduler::giveBack() {
  const Lock lock(mutex_);
  --used_;
  dispatch();
}

void Scheduler::endTurn(Ticket& ticket) {
  ticket.servedSeconds_ += std::chrono::duration<double>(Clock::now() - ticket.turnBegan_).count();
  ticket.stage_ = Ticket::Stage::kAway;
  --used_;
}

void Scheduler::awaitTurn(Lock& lock, Ticket& ticket) {
  ticket.stage_ = Ticket::Stage::kWaiting;
  if (ticket.hurried_) {
    launch(ticket);
  } else {
    waiting_.insert(std::ranges::upper_bound(waiting_, ticket.arrival_, {}, &Ticket::arrival_),
                    &ticket);
  }
  dispatch();
  ticket.changed_.wait(lock, [&] { return ticket.stage_ == Ticket::Stage::kRunning; });
}

void Scheduler::dispatch() {
  while (used_ < limits_.threads && !waiting_.empty()) launch(takeNext());
  contended_ = !waiting_.empty();
  idle_ = std::max(limits_.threads - used_, 0);
}

// A job that has outrun its guess is at least as large as what it has had.
Ticket& Scheduler::takeNext() {
  const auto size = [](const Ticket* ticket) {
    return std::max(ticket->expectedSeconds, ticket->servedSeconds_);
  };
  const auto chosen =
      oldestIsNext_ ? waiting_.begin() : std::ranges::min_element(waiting_, {}, size);
  oldestIsNext_ = !oldestIsNext_;
  Ticket& ticket = **chosen;
  waiting_.erase(chosen);
  return ticket;
}

void Scheduler::launch(Ticket& ticket) {
  if (ticket.stage_ == Ticket::Stage::kWaiting) {
    ticket.changed_.notify_all();
  } else if (!resting_.empty()) {
    resting_.back()->next = &ticket;
    resting_.back()->assigned.notify_one();
    resting_.pop_back();
  } else {
    try {
      std::thread(&Scheduler::serve, this, &ticket).detach();
    } catch (const std::exception&) {
      const Error error("OUT_OF_MEMORY", "Could not start a thread. Run fewer jobs at once.");
      return retire(ticket, std::make_exception_ptr(error));
    }
  }
  ticket.stage_ = Ticket::Stage::kRunning;
  ticket.turnBegan_ = Clock::now();
  ++used_;
}

void Scheduler::serve(Ticket* ticket) {
  Runner runner;
  Lock lock(mutex_);
  while (ticket != nullptr) {
    lock.unlock();
    ticket->run();
    lock.lock();
    endTurn(*ticket);
    retire(*ticket, nullptr);
    resting_.push_back(&runner);
    dispatch();
    runner.assigned.wait_for(lock, kLongestRest, [&] { return runner.next != nullptr; });
    ticket = std::exchange(runner.next, nullptr);
  }
  std::erase(resting_, &runner);
}

void Scheduler::retire(Ticket& ticket, std::exception_ptr refusal) {
  const std::shared_ptr<Ticket> lastOwner = std::move(ticket.self_);
  --jobs_;
  ticket.end(std::move(refusal));
  ticket.stage_ = Ticket::Stage::kEnded;
  ticket.changed_.notify_all();
}

}  // namespace nonneg
