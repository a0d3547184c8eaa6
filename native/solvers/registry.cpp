#include "solvers/registry.h"

#include <string_view>

#include "solvers/driver.h"
#include "solvers/nmf/nmf.h"

namespace nonneg {
namespace {

struct Registration {
  std::string_view model;
  std::unique_ptr<Problem> (*prepare)(Job&, const Arguments&);
};

constexpr Registration kModels[] = {
    {"nmf", prepareNmf},
    {"topicModel", prepareTopicModel},
};

}  // namespace

Arguments fitModel(Job& job, const Arguments& arguments) {
  const std::string model = arguments.text("model");
  for (const Registration& registration : kModels) {
    if (registration.model == model) {
      return drive(job, *registration.prepare(job, arguments), arguments);
    }
  }
  throw Error("INTERNAL", "Internal error: no model is registered as " + model + ".");
}

}  // namespace nonneg
