#include "binding/values.h"

#include <cstring>
#include <new>

namespace nonneg {
namespace {

struct TypeInfo {
  napi_typedarray_type napi;
  const char* constructor;
  size_t size;
};

// In the order of ElementType.
constexpr TypeInfo kTypes[] = {{napi_float32_array, "Float32Array", 4},
                               {napi_float64_array, "Float64Array", 8},
                               {napi_int32_array, "Int32Array", 4},
                               {napi_bigint64_array, "BigInt64Array", 8}};

constexpr size_t kLargestExternalBuffer = (size_t{1} << 32) - 1;

struct RawArray {
  napi_typedarray_type type = napi_int8_array;
  size_t length = 0;
  void* data = nullptr;
  size_t byteOffset = 0;
};

// The one call that also works on a view of a SharedArrayBuffer.
RawArray inspect(const Napi::Value& array) {
  RawArray raw;
  const napi_status status = napi_get_typedarray_info(array.Env(), array, &raw.type, &raw.length,
                                                      &raw.data, nullptr, &raw.byteOffset);
  if (status != napi_ok) throw Napi::Error::New(array.Env());
  return raw;
}

Napi::Object construct(Napi::Env env, const char* name, napi_value argument) {
  return env.Global().Get(name).As<Napi::Function>().New({argument});
}

}  // namespace

Array Values::readArray(const Napi::TypedArray& array) const {
  const RawArray raw = inspect(array);
  for (size_t type = 0; type < std::size(kTypes); ++type) {
    if (kTypes[type].napi != raw.type) continue;
    const auto owner = exported_->find(static_cast<std::byte*>(raw.data) - raw.byteOffset);
    return {static_cast<ElementType>(type), raw.data, static_cast<int64_t>(raw.length),
            owner == exported_->end() ? nullptr : owner->second};
  }
  throw Error("INTERNAL", "Internal error: an array has an unsupported element type.");
}

Arguments Values::read(const Napi::Object& object,
                       std::vector<Napi::ObjectReference>& keepAlive) const {
  Arguments arguments;
  const Napi::Array names = object.GetPropertyNames();
  for (uint32_t i = 0; i < names.Length(); ++i) {
    const std::string name = names.Get(i).ToString();
    const Napi::Value value = object.Get(name);
    if (value.IsTypedArray()) {
      arguments.set(name, readArray(value.As<Napi::TypedArray>()));
      keepAlive.push_back(Napi::Persistent(value.As<Napi::Object>()));
    } else if (value.IsString()) {
      arguments.set(name, value.As<Napi::String>().Utf8Value());
    } else if (value.IsNumber() || value.IsBoolean()) {
      arguments.set(name, value.ToNumber().DoubleValue());
    } else if (value.IsExternal()) {
      constexpr napi_type_tag kTag{Collective::kTag[0], Collective::kTag[1]};
      const auto external = value.As<Napi::External<Collective>>();
      if (!external.CheckTypeTag(&kTag)) {
        throw Error("ADDON_UNAVAILABLE", "The MPI addon is out of date. Run npm run build:mpi.");
      }
      arguments.set(name, external.Data());
    }
  }
  return arguments;
}

Napi::Value Values::writeArray(Napi::Env env, const Array& array) const {
  const TypeInfo& type = kTypes[static_cast<size_t>(array.type)];
  const size_t bytes = static_cast<size_t>(array.size) * type.size;
  if (bytes > kLargestExternalBuffer || bytes == 0) {
    const auto shared =
        construct(env, "SharedArrayBuffer", Napi::Number::New(env, static_cast<double>(bytes)));
    const Napi::Object view = construct(env, type.constructor, shared);
    if (bytes > 0) std::memcpy(inspect(view).data, array.data, bytes);
    return view;
  }
  const auto entry = exported_->emplace(array.data, array.owner);
  const auto release = [exported = exported_, entry](Napi::Env, void*) { exported->erase(entry); };
  return construct(env, type.constructor, Napi::ArrayBuffer::New(env, array.data, bytes, release));
}

Napi::Object Values::write(Napi::Env env, const Arguments& arguments) const {
  Napi::Object object = Napi::Object::New(env);
  for (const auto& [name, value] : arguments.all()) {
    if (const auto* number = std::get_if<double>(&value)) object.Set(name, *number);
    if (const auto* text = std::get_if<std::string>(&value)) object.Set(name, *text);
    if (const auto* array = std::get_if<Array>(&value)) object.Set(name, writeArray(env, *array));
  }
  return object;
}

Napi::Object Values::describe(Napi::Env env, const std::exception_ptr& failure) {
  Napi::Object object = Napi::Object::New(env);
  const auto fill = [&](const char* code, const std::string& message) {
    object.Set("code", code);
    object.Set("message", message);
  };
  try {
    std::rethrow_exception(failure);
  } catch (const Error& error) {
    fill(error.code, error.what());
    if (error.place) {
      object.Set("row", static_cast<double>(error.place->row));
      object.Set("column", static_cast<double>(error.place->column));
    }
  } catch (const Cancelled&) {
    fill("INTERNAL", "The job was stopped because its thread is exiting.");
  } catch (const std::bad_alloc&) {
    fill("OUT_OF_MEMORY", "Could not allocate memory. Use a smaller rank or less data.");
  } catch (const std::exception& error) {
    fill("INTERNAL", std::string("Internal error: ") + error.what());
  }
  return object;
}

}  // namespace nonneg
