#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <span>
#include <string>
#include <type_traits>
#include <variant>
#include <vector>

#include "runtime/buffer.h"
#include "runtime/collective.h"
#include "runtime/error.h"

namespace nonneg {

enum class ElementType : uint8_t { kFloat32, kFloat64, kInt32, kInt64 };

template <class T>
constexpr ElementType elementTypeOf() {
  if constexpr (std::is_same_v<T, float>) return ElementType::kFloat32;
  if constexpr (std::is_same_v<T, double>) return ElementType::kFloat64;
  if constexpr (std::is_same_v<T, int32_t>) return ElementType::kInt32;
  if constexpr (std::is_same_v<T, int64_t>) return ElementType::kInt64;
}

// A typed array that crosses the binding. `owner` is empty when JavaScript keeps the memory alive.
struct Array {
  ElementType type = ElementType::kFloat64;
  void* data = nullptr;
  int64_t size = 0;
  std::shared_ptr<void> owner;

  template <class T>
  static Array of(const Buffer<T>& buffer) {
    return {elementTypeOf<T>(), buffer.data(), buffer.size(), buffer.memory()};
  }

  template <class T>
  static Array copyOf(const std::vector<T>& values) {
    const Buffer<T> buffer(static_cast<int64_t>(values.size()));
    std::copy(values.begin(), values.end(), buffer.data());
    return of(buffer);
  }

  template <class T>
  std::span<const T> as() const {
    require(type == elementTypeOf<T>(), "an array has the wrong element type");
    return {static_cast<const T*>(data), static_cast<size_t>(size)};
  }
};

// Named numbers, texts and arrays: what a task takes, and what it returns.
class Arguments {
 public:
  using Value = std::variant<double, std::string, Array, const Collective*>;

  void set(const std::string& name, Value value) { values_[name] = std::move(value); }
  bool has(const std::string& name) const { return values_.contains(name); }

  double number(const std::string& name) const { return get<double>(name); }
  double number(const std::string& name, double fallback) const {
    return has(name) ? number(name) : fallback;
  }
  int64_t integer(const std::string& name) const {
    const double value = number(name);
    require(value >= 0 && value <= 0x1p53, name + " is not a count");
    return static_cast<int64_t>(value);
  }
  int64_t integer(const std::string& name, int64_t fallback) const {
    return has(name) ? integer(name) : fallback;
  }
  bool flag(const std::string& name, bool fallback = false) const {
    return has(name) ? number(name) != 0 : fallback;
  }
  std::string text(const std::string& name) const { return get<std::string>(name); }
  std::string text(const std::string& name, const std::string& fallback) const {
    return has(name) ? text(name) : fallback;
  }
  Array array(const std::string& name) const { return get<Array>(name); }
  // Null if there is none.
  const Collective* collective(const std::string& name) const {
    return has(name) ? get<const Collective*>(name) : nullptr;
  }

  const std::map<std::string, Value>& all() const { return values_; }

 private:
  template <class T>
  T get(const std::string& name) const {
    const auto found = values_.find(name);
    require(found != values_.end() && std::holds_alternative<T>(found->second),
            "argument " + name + " is missing or of the wrong kind");
    return std::get<T>(found->second);
  }

  std::map<std::string, Value> values_;
};

}  // namespace nonneg
