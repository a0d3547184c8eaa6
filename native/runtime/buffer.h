#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <memory>

namespace nonneg {

// One cache line, which is also the widest vector.
inline constexpr int kAlignment = 64;

// Counts the bytes that `allocate` has handed to one job.
class Meter {
 public:
  void add(int64_t bytes);
  int64_t peak() const { return peak_; }

 private:
  std::atomic<int64_t> live_{0};
  std::atomic<int64_t> peak_{0};
};

// Charges this thread's allocations to a meter, for the guard's lifetime.
class Metering {
 public:
  explicit Metering(const std::shared_ptr<Meter>& meter);
  ~Metering();
  Metering(const Metering&) = delete;
  Metering& operator=(const Metering&) = delete;

 private:
  const std::shared_ptr<Meter>* outer_;
};

// Aligned, uninitialised memory for `count` elements. Throws OUT_OF_MEMORY.
std::shared_ptr<void> allocate(int64_t count, size_t elementSize);

// An aligned array of plain values. Copies share the memory.
template <class T>
class Buffer {
 public:
  Buffer() = default;
  explicit Buffer(int64_t size) : memory_(allocate(size, sizeof(T))), size_(size) {}

  static Buffer zeros(int64_t size) {
    Buffer buffer(size);
    std::memset(buffer.data(), 0, static_cast<size_t>(size) * sizeof(T));
    return buffer;
  }

  // Over memory that `owner`, or else the caller, keeps alive.
  Buffer(const std::shared_ptr<void>& owner, T* data, int64_t size)
      : memory_(owner, data), size_(size) {}

  T* data() const { return static_cast<T*>(memory_.get()); }
  T& operator[](int64_t index) const { return data()[index]; }
  int64_t size() const { return size_; }
  const std::shared_ptr<void>& memory() const { return memory_; }

 private:
  std::shared_ptr<void> memory_;
  int64_t size_ = 0;
};

template <class T>
constexpr T divideUp(T value, T divisor) {
  return (value + divisor - 1) / divisor;
}

template <class T>
constexpr T roundUp(T value, T multiple) {
  return divideUp(value, multiple) * multiple;
}

// A worker's reusable temporary memory.
class Scratch {
 public:
  // Valid until the next call.
  std::byte* reserve(int64_t bytes) {
    if (bytes >= buffer_.size()) buffer_ = Buffer<std::byte>(bytes + bytes / 4);
    return buffer_.data();
  }

  template <class T>
  T* array(int64_t count) {
    return reinterpret_cast<T*>(reserve(count * static_cast<int64_t>(sizeof(T))));
  }

 private:
  Buffer<std::byte> buffer_;
};

// Cuts aligned arrays out of a worker's scratch. `plan` runs twice, to measure and then to assign.
class Carver {
 public:
  template <class Plan>
  static void carve(Scratch& scratch, const Plan& plan) {
    Carver measure;
    plan(measure);
    Carver assign(scratch.reserve(measure.used_));
    plan(assign);
  }

  template <class U>
  void operator()(U*& array, int64_t count) {
    if (assigning_) array = reinterpret_cast<U*>(base_ + used_);
    used_ += roundUp<int64_t>(count * static_cast<int64_t>(sizeof(U)), kAlignment);
  }

 private:
  Carver() = default;
  explicit Carver(std::byte* base) : assigning_(true), base_(base) {}

  bool assigning_ = false;
  std::byte* base_ = nullptr;
  int64_t used_ = 0;
};

}  // namespace nonneg
