#pragma once

#include <napi.h>

#include <exception>
#include <map>
#include <memory>
#include <vector>

#include "runtime/arguments.h"

namespace nonneg {

// Converts between JavaScript values and Arguments, for one JavaScript thread.
class Values {
 public:
  // The arrays point into JavaScript's memory. `keepAlive` receives what must outlive their use.
  Arguments read(const Napi::Object& object, std::vector<Napi::ObjectReference>& keepAlive) const;

  // Arrays are handed over without a copy, unless they exceed what Node allows an external buffer.
  Napi::Object write(Napi::Env env, const Arguments& arguments) const;

  // { code, message, row?, column? }
  static Napi::Object describe(Napi::Env env, const std::exception_ptr& failure);

 private:
  using Exported = std::multimap<void*, std::shared_ptr<void>>;

  Array readArray(const Napi::TypedArray& array) const;
  Napi::Value writeArray(Napi::Env env, const Array& array) const;

  // Native memory that JavaScript holds. A job that borrows it becomes an owner too, and so is
  // safe even if the buffer is detached. Shared, since finalisers may outlive this object.
  std::shared_ptr<Exported> exported_ = std::make_shared<Exported>();
};

}  // namespace nonneg
