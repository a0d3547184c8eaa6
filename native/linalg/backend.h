#pragma once

#include "kernels/kernels.h"
#include "linalg/openblas.h"
#include "runtime/arguments.h"

namespace nonneg {

// Which kernels and which BLAS a job uses, from the arguments `isa` and `blas`.
class Backend {
 public:
  explicit Backend(const Arguments& arguments)
      : instructions_(&instructionSet(arguments.text("isa", "auto"))) {
    const std::string choice = arguments.text("blas", "auto");
    if (choice != "auto" && choice != "openblas" && choice != "embedded") {
      throw Error("INVALID_OPTION",
                  "NONNEG_BLAS is '" + choice + "', but must be auto, openblas or embedded.");
    }
    embeddedOnly_ = choice == "embedded";
    openBlasOnly_ = choice == "openblas";
    if (openBlasOnly_ && OpenBlas::find() == nullptr) {
      throw Error("INVALID_OPTION",
                  "NONNEG_BLAS is 'openblas', but libopenblas.so.0 was not found.");
    }
  }

  const InstructionSet& instructions() const { return *instructions_; }

  // Null if the embedded routines serve. The library is opened only when first wanted.
  const OpenBlas* openBlas() const { return embeddedOnly_ ? nullptr : OpenBlas::find(); }

  // The same for a product whose smallest dimension is `thinnest`. OpenBLAS packs both operands,
  // which a thin product cannot repay (see "Kernels" in docs/performance.md).
  const OpenBlas* openBlasFor(int64_t thinnest) const {
    return openBlasOnly_ || thinnest > kThin ? openBlas() : nullptr;
  }

 private:
  static constexpr int64_t kThin = 128;

  const InstructionSet* instructions_;
  bool embeddedOnly_ = false;
  bool openBlasOnly_ = false;
};

}  // namespace nonneg
