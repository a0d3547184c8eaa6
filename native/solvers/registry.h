#pragma once

#include <string>

#include "runtime/arguments.h"
#include "runtime/job.h"

namespace nonneg {

// Fits the model named by the argument `model`.
Arguments fitModel(Job& job, const Arguments& arguments);

}  // namespace nonneg
