#include "solvers/pmf/records.h"

#include <algorithm>
#include <numeric>

#include "matrix/input.h"
#include "solvers/nmf/given.h"
#include "solvers/pmf/pmf.h"

namespace nonneg {
namespace {

constexpr double kLeast = LatentClasses::kLeastProbability;

class Posterior final : public Problem {
 public:
  Posterior(Job& job, const Arguments& arguments) {
    const Rows<double> z = readRecords(job, arguments);
    const auto prior = arguments.array("prior").as<double>();
    const auto rank = static_cast<int>(prior.size());
    const LatentClasses model{
        readFactor(job, arguments, {"components", "The components"}, kFeatures, z.width, rank),
        Factor<double>(job, 1, rank)};
    require(rank > 0 && !model.levels.empty(), "a posterior lacks its model");
    model.levels.forEach(job, [](int64_t, int, double& entry) { entry = std::max(entry, kLeast); });
    std::ranges::copy(prior, model.prior.data());
    normalisePrior(model.prior);
    result_.set("objective", -exportPosteriors({job, Backend(arguments)}, model, z, result_));
  }

  std::unique_ptr<Solver> start(int64_t, const Random&) override {
    return std::make_unique<Known>(result_);
  }
  double objectiveUnit() const override { return 1; }
  double resolution() const override { return 0; }

 private:
  class Known final : public Solver {
   public:
    explicit Known(const Arguments& result) : result_(result) {}
    double step(double) override { return result_.number("objective"); }
    std::optional<bool> settled() const override { return true; }
    void expose(const State&) override {}
    Arguments finish() override { return result_; }

   private:
    const Arguments& result_;
  };

  Arguments result_;
};

}  // namespace

Variables::Variables(const Arguments& arguments, int64_t levels) {
  const auto starts = arguments.array("starts").as<int32_t>();
  starts_.assign(starts.begin(), starts.end());
  require(starts_.size() > 1 && starts_[0] == 0 && starts_.back() == levels &&
              std::ranges::adjacent_find(starts_, std::greater_equal<>()) == starts_.end(),
          "the variables do not divide the columns");
  for (int32_t j = 0; j < count(); ++j) owners_.resize(starts_[j + 1], j);
}

void normaliseLevels(const Factor<double>& levels, Range rows, const Factor<double>& fallback) {
  const double equal = 1 / static_cast<double>(rows.size());
  for (int c = 0; c < levels.rank(); ++c) {
    double sum = 0;
    for (int64_t a = rows.begin; a < rows.end; ++a) sum += levels(a, c);
    for (int64_t a = rows.begin; a < rows.end; ++a) {
      const double otherwise = fallback.empty() ? equal : fallback(a, c);
      levels(a, c) = sum > 0 ? std::max(levels(a, c) / sum, kLeast) : otherwise;
    }
  }
}

void normalisePrior(const Factor<double>& prior) {
  const std::span<double> entries(prior.data(), prior.rank());
  const double sum = std::accumulate(entries.begin(), entries.end(), 0.0);
  for (double& entry : entries)
    entry = sum > 0 ? std::max(entry / sum, kLeast) : 1.0 / prior.rank();
}

double classify(const Algebra<double>& algebra, const LatentClasses& model, const Rows<double>& z,
                const Factor<double>& counts, Classification out) {
  // Each chunk has counts of its own, which must cost less than its rows do.
  const int64_t size = counts.values().size();
  const int64_t affordable = std::min(z.stored() / (16 * z.width), (1 << 22) / (size + 1));
  const Chunks chunks =
      z.chunks(model.levels.stride() / 2, 32, 1, std::clamp<int64_t>(affordable, 1, 256));
  const std::vector<double> sums =
      parallelSums(algebra.job, chunks, size + 1, [&](Range range, Worker& worker, double* own) {
        Classification mine = out;
        mine.counts = size > 0 ? worker.caller.array<double>(size) : nullptr;
        std::fill_n(mine.counts, size, 0.0);
        constexpr int64_t kBetweenYields = 1 << 13;
        for (int64_t first = range.begin; first < range.end; first += kBetweenYields) {
          algebra.job.yield();
          const Range rows{first, std::min(first + kBetweenYields, range.end)};
          own[size] += algebra.kernels.classifyRows(model, z, rows, mine, worker.kernel);
        }
        std::copy_n(mine.counts, size, own);
      });
  std::copy_n(sums.begin(), size, counts.data());
  return sums[size];
}

double exportPosteriors(const Algebra<double>& algebra, const LatentClasses& model,
                        const Rows<double>& z, Arguments& result) {
  const int rank = model.levels.rank();
  const Factor<double> posteriors(algebra.job, z.count, rank);
  const Buffer<double> logLikelihoods(z.count);
  const double total =
      classify(algebra, model, z, {}, {nullptr, posteriors.data(), logLikelihoods.data()});
  const Buffer<double> weights(z.count * rank);
  posteriors.forEach(algebra.job,
                     [&](int64_t i, int c, double entry) { weights[i * rank + c] = entry; });
  result.set("weights", Array::of(weights));
  result.set("logLikelihoods", Array::of(logLikelihoods));
  return total;
}

Rows<double> readRecords(Job& job, const Arguments& arguments) {
  const InputMatrix data = InputMatrix::read(job, arguments, "data");
  require(!data.dense() && data.major == kSamples && data.cols > 0, "the records are not CSR");
  return data.as<double>(job);
}

std::unique_ptr<Problem> preparePmfPosterior(Job& job, const Arguments& arguments) {
  return std::make_unique<Posterior>(job, arguments);
}

}  // namespace nonneg
