#pragma once

#include <condition_variable>
#include <map>
#include <memory>
#include <mutex>

#include "runtime/job.h"

namespace nonneg {

// Values that concurrent jobs would each derive from the same borrowed memory. The first job makes
// one and the others wait for it. It is forgotten with its last user, after which the memory that
// its key points to may change.
template <class Key, class Value>
class Shared {
 public:
  template <class Make>
  static std::shared_ptr<Value> get(Job& job, const Key& key, const Make& make) {
    const std::shared_ptr<Entry> entry = find(key);
    while (entry->claimed.exchange(true)) {
      if (!entry->made) job.waitUntil([&] { return entry->settles(); });
      if (entry->made) return {entry, &entry->value};
    }
    try {
      entry->value = make();
    } catch (...) {
      // Its job may have been cancelled, so the next one tries for itself.
      entry->claimed = false;
      throw;
    }
    entry->made = true;
    entry->changed.notify_all();
    return {entry, &entry->value};
  }

 private:
  struct Entry {
    bool settles() {
      std::unique_lock lock(mutex);
      return changed.wait_for(lock, std::chrono::milliseconds(5), [&] { return made || !claimed; });
    }

    std::atomic<bool> claimed{false};
    std::atomic<bool> made{false};
    std::mutex mutex;
    std::condition_variable changed;
    Value value;
  };

  static std::shared_ptr<Entry> find(const Key& key) {
    static std::mutex mutex;
    // Never destroyed, since a Worker's job may outlive the exit handlers.
    static auto& entries = *new std::map<Key, std::weak_ptr<Entry>>();
    const std::lock_guard lock(mutex);
    std::erase_if(entries, [](const auto& item) { return item.second.expired(); });
    std::weak_ptr<Entry>& known = entries[key];
    std::shared_ptr<Entry> entry = known.lock();
    if (!entry) known = entry = std::make_shared<Entry>();
    return entry;
  }
};

}  // namespace nonneg
