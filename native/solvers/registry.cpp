#include "solvers/registry.h"

#include <string_view>

#include "runtime/chunks.h"
#include "solvers/constraints/constrained.h"
#include "solvers/driver.h"
#include "solvers/nmf/nmf.h"
#include "solvers/pmf/pmf.h"
#include "solvers/separable/separable.h"
#include "solvers/sparse/sparse.h"
#include "solvers/volume/volume.h"

namespace nonneg {
namespace {

struct Registration {
  std::string_view model;
  std::unique_ptr<Problem> (*prepare)(Job&, const Arguments&);
};

constexpr Registration kModels[] = {
    {"nmf", prepareNmf},
    {"topicModel", prepareTopicModel},
    {"projection", prepareProjection},
    {"separableNmf", prepareSeparableNmf},
    {"anchorWeights", prepareAnchorWeights},
    {"jointPmf", prepareJointPmf},
    {"pmfPosterior", preparePmfPosterior},
    {"boundedNmf", prepareBoundedNmf},
    {"minVolumeNmf", prepareMinVolumeNmf},
    {"maxVolumeNmf", prepareMaxVolumeNmf},
    {"polytopeProjection", preparePolytopeProjection},
    {"constrainedNmf", prepareConstrainedNmf},
    {"sparseCode", prepareSparseCode},
    {"sparseNmf", prepareSparseNmf},
    {"sphereNmf", prepareSphereNmf},
};

}  // namespace

Arguments fitModel(Job& job, const Arguments& arguments) {
  const std::string model = arguments.text("model");
  for (const Registration& registration : kModels) {
    if (registration.model != model) continue;
    Arguments result;
    const auto fit = [&] { result = drive(job, *registration.prepare(job, arguments), arguments); };
    // A small fit may never need a second thread, and should not pay for starting one.
    if (arguments.has("data.values") && arguments.array("data.values").size < Chunks::kLeastWork) {
      fit();
    } else {
      job.withTeam(fit);
    }
    result.set("peakBytes", static_cast<double>(job.peakBytes()));
    return result;
  }
  throw Error("INTERNAL", "Internal error: no model is registered as " + model + ".");
}

}  // namespace nonneg
