#pragma once

#include <string>
#include <type_traits>
#include <vector>

#include "matrix/factor.h"
#include "runtime/arguments.h"

namespace nonneg {

// Saves variables under their names, or restores them. One function lists a solver's variables for
// both, so the two cannot disagree. Checkpoints store the names, which therefore must not change.
class State {
 public:
  static State saving(Job& job, Arguments& snapshot) { return {job, &snapshot, nullptr, ""}; }
  static State restoring(Job& job, const Arguments& snapshot, const std::string& prefix) {
    return {job, nullptr, &snapshot, prefix};
  }

  State within(const std::string& name) const {
    return {job_, target_, source_, prefix_ + name + "."};
  }

  template <class Number>
  requires std::is_arithmetic_v<Number>
  void operator()(const std::string& name, Number& value) const {
    if (target_) return target_->set(prefix_ + name, static_cast<double>(value));
    const double stored = find<double>(name);
    if (std::is_integral_v<Number> && !(stored >= 0 && stored <= 0x1p53)) refuse(name);
    value = static_cast<Number>(stored);
  }

  void operator()(const std::string& name, std::vector<double>& values) const {
    if (target_) return target_->set(prefix_ + name, Array::copyOf(values));
    const std::span<const double> stored = array<double>(name);
    values.assign(stored.begin(), stored.end());
  }

  // Stored whole and without padding, so that any number of processes can resume from it.
  template <class T>
  void operator()(const std::string& name, const Factor<T>& factor) const {
    const int64_t rank = factor.rank();
    const Extent& extent = factor.extent();
    if (target_) {
      const Buffer<T> own(factor.rows() * rank);
      factor.forEach(job_, [&](int64_t i, int c, T entry) { own[i * rank + c] = entry; });
      return target_->set(prefix_ + name, Array::of(extent.peers.gather(own, factor.rank())));
    }
    const std::span<const T> stored = array<T>(name);
    if (std::ssize(stored) != extent.total * rank) refuse(name);
    factor.forEach(
        job_, [&](int64_t i, int c, T& entry) { entry = stored[(extent.first + i) * rank + c]; });
  }

 private:
  State(Job& job, Arguments* target, const Arguments* source, std::string prefix)
      : job_(job), target_(target), source_(source), prefix_(std::move(prefix)) {}

  [[noreturn]] void refuse(const std::string& name) const {
    throw Error("INVALID_FILE", "Cannot resume from `checkpoint`: its " + prefix_ + name +
                                    " is absent or does not suit this fit.");
  }

  template <class Value>
  const Value& find(const std::string& name) const {
    const auto found = source_->all().find(prefix_ + name);
    if (found == source_->all().end() || !std::holds_alternative<Value>(found->second))
      refuse(name);
    return std::get<Value>(found->second);
  }

  template <class T>
  std::span<const T> array(const std::string& name) const {
    const Array& stored = find<Array>(name);
    if (stored.type != elementTypeOf<T>()) refuse(name);
    return stored.as<T>();
  }

  Job& job_;
  Arguments* target_;
  const Arguments* source_;
  std::string prefix_;
};

}  // namespace nonneg
