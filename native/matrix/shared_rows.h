#pragma once

#include <tuple>

#include "matrix/rows.h"
#include "runtime/shared.h"

namespace nonneg {

enum class Derivation : uint8_t { kTransposed, kConverted, kCompressed };

// The result of make(), which derives it from `source` and `parameter` alone. Jobs that want the
// same one at the same time get one copy.
template <class T, class Source, class Make>
Rows<T> sharedRows(Job& job, const Rows<Source>& source, Derivation derivation, double parameter,
                   const Make& make) {
  if (source.stored() < Chunks::kLeastWork) return make();
  const auto address = [](const void* array) { return reinterpret_cast<uintptr_t>(array); };
  const std::tuple key{derivation,
                       parameter,
                       source.count,
                       source.width,
                       sizeof(Source),
                       address(source.values),
                       address(source.indices),
                       address(source.offsets)};
  const auto shared = Shared<std::remove_const_t<decltype(key)>, Rows<T>>::get(job, key, [&] {
    Rows<T> made = make();
    // While the key is in use, no other array may get the source's address.
    made.owners.insert(made.owners.end(), source.owners.begin(), source.owners.end());
    return made;
  });
  Rows<T> rows = *shared;
  rows.owners = {shared};
  return rows;
}

}  // namespace nonneg
