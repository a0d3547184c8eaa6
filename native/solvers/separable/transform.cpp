#include "matrix/row_cursor.h"
#include "solvers/separable/samples.h"
#include "solvers/separable/separable.h"
#include "solvers/separable/weights.h"

namespace nonneg {
namespace {

// The weights are exact at once, so the driver is left with a finished run.
class Solved final : public Problem, public Solver {
 public:
  Solved(Arguments result, double objective) : result_(std::move(result)), objective_(objective) {}

  std::unique_ptr<Solver> start(int64_t, const Random&) override {
    return std::make_unique<Solved>(result_, objective_);
  }
  double objectiveUnit() const override { return 1; }
  double resolution() const override { return 0; }

  double step(double) override { return objective_; }
  std::optional<bool> settled() const override { return true; }
  void expose(const State&) override {}
  Arguments finish() override {
    result_.set("objective", objective_);
    return result_;
  }

 private:
  Arguments result_;
  double objective_;
};

template <class T>
std::unique_ptr<Problem> project(Job& job, const Arguments& arguments, Observations<T> x) {
  const InputMatrix given = InputMatrix::read(job, arguments, "components");
  require(given.major == kSamples && given.cols == x.size(kFeatures) && given.rows > 0,
          "the components have the wrong shape");
  const Factor<double> components(job, given.cols, static_cast<int>(given.rows));
  for (int c = 0; c < components.rank(); ++c) {
    RowCursor row(given.stored, c);
    for (int64_t j = 0; j < given.cols; ++j) components(j, c) = row.take(j).value_or(0) / x.unit;
  }
  const Weights weights = fitWeights({job, Backend(arguments)}, Points<T>(job, x, false),
                                     components, arguments.flag("sumToOne"));
  Arguments result;
  result.set("weights", exportValues(weights.values, sizeof(T) == 4));
  return std::make_unique<Solved>(result, weights.loss * x.unit * x.unit);
}

}  // namespace

std::unique_ptr<Problem> prepareAnchorWeights(Job& job, const Arguments& arguments) {
  const SignedData data(job, arguments);
  if (data.useFloat32()) return project(job, arguments, data.observe<float>(job));
  return project(job, arguments, data.observe<double>(job));
}

}  // namespace nonneg
