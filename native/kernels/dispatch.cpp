#include "kernels/kernels.h"
#include "runtime/error.h"

namespace nonneg {

namespace baseline {
extern const InstructionSet kInstructionSet;
}
#ifdef __x86_64__
namespace avx2 {
extern const InstructionSet kInstructionSet;
}
namespace avx512 {
extern const InstructionSet kInstructionSet;
}
#endif

const std::vector<const InstructionSet*>& instructionSets() {
  // Never destroyed: a job may still be running while the process exits.
  static const auto* const kSets = [] {
    auto* sets = new std::vector<const InstructionSet*>;
#ifdef __x86_64__
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
        __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw")) {
      sets->push_back(&avx512::kInstructionSet);
    }
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
      sets->push_back(&avx2::kInstructionSet);
    }
#endif
    sets->push_back(&baseline::kInstructionSet);
    return sets;
  }();
  return *kSets;
}

const InstructionSet& instructionSet(const std::string& name) {
  std::string available = "auto";
  for (const InstructionSet* set : instructionSets()) {
    if (name == "auto" || name == set->name) return *set;
    available += std::string(", ") + set->name;
  }
  throw Error("INVALID_OPTION",
              "NONNEG_ISA is '" + name + "', but this processor allows only " + available + ".");
}

}  // namespace nonneg
