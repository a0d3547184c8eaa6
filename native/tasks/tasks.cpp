#include "tasks/tasks.h"

#include <string_view>
#include <utility>

#include "solvers/pmf/pmf.h"
#include "solvers/registry.h"

namespace nonneg {

Task findTask(const std::string& name) {
  static constexpr std::pair<std::string_view, Task> kTasks[] = {
      {"fit", fitModel},
      {"canonicalise", canonicalise},
      {"compressTriplets", compressTriplets},
      {"convertStorage", convertStorage},
      {"transposeDense", transposeDense},
      {"selectEntries", selectEntries},
      {"summariseValues", summariseValues},
      {"scanNumberLines", scanNumberLines},
      {"canonicaliseInPlace", canonicaliseInPlace},
      {"formatRows", formatRows},
      {"sumMargins", sumMargins},
      {"rescaleValues", rescaleValues},
      {"cacheBlock", cacheBlock},
      {"fingerprintValues", fingerprintValues},
      {"limitJobs", limitJobs},
      {"reconstruct", reconstruct},
      {"tabulatePairs", tabulatePairs},
      {"simulate", simulate},
      {"evaluateSpecial", evaluateSpecial},
      {"drawSamples", drawSamples},
      {"describeBackend", describeBackend},
      {"countThreads", countThreads},
  };
  for (const auto& [known, task] : kTasks) {
    if (known == name) return task;
  }
  throw Error("INTERNAL", "Internal error: there is no task called " + name + ".");
}

}  // namespace nonneg
