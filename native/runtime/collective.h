#pragma once

#include <cstdint>

namespace nonneg {

// All that the optional MPI addon hands to this one. Every process makes the same calls in the
// same order. A failure does not return: it ends all the processes.
struct Collective {
  // Marks a JavaScript external as one of these. A change to the layout needs a new tag.
  static constexpr uint64_t kTag[2] = {0x6e6f6e6e65672d63, 0x6f6c6c6563742d31};

  int process;  // counting from 0
  int processes;
  // In place, and with the same bits everywhere.
  void (*sumFloats)(float* values, int64_t count);
  void (*sumDoubles)(double* values, int64_t count);
  // Process 0 receives everyone's rows in order. `counts` has the rows of each process.
  void (*gatherRows)(const void* own, const int* counts, int rowBytes, void* all);
};

}  // namespace nonneg
