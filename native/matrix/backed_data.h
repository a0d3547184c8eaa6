#pragma once

#include "matrix/summary.h"
#include "runtime/peers.h"

namespace nonneg {

// What was learnt of backed data while its blocks were cached, over all processes.
struct BackedData {
  // Reads `blocks.*`, as lib/matrix/block-cache.ts gives them, and `peers`.
  explicit BackedData(const Arguments& arguments);

  Extent samples;
  int64_t features;
  bool dense;
  bool float32;
  Summary summary;
  double magnitude;
  double sumOfSquares;  // of the values over `magnitude`
};

}  // namespace nonneg
