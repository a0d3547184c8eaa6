#include <cmath>
#include <utility>

#include "solvers/nmf/algorithms.h"
#include "solvers/nmf/penalty.h"

namespace nonneg {
namespace {

// The pass that gives the gradient for H also gives the objective. So each step ends with the next
// step's first pass, and an iteration reads X twice.
template <class T>
class Joint final : public Solver {
 public:
  Joint(NmfProblem<T>& problem, const Factors<T>& start)
      : problem_(problem),
        job_(problem.job),
        normalised_(problem.settings.solver == "kl-joint"),
        w_(start[kSamples]),
        h_(start[kFeatures]),
        nextH_(h_.zerosLike(job_)),
        numerator_{w_.zerosLike(job_), h_.zerosLike(job_)},
        denominator_{w_.zerosLike(job_), h_.zerosLike(job_)} {
    if (normalised_) {
      std::vector<double> scales = normalise(h_);
      for (double& scale : scales) scale = 1 / scale;
      w_.scaleComponents(job_, scales);
    }
    splitComponents();
  }

  double step(double) override {
    if (normalised_) {
      // H = rownorm(H * numerator + pseudoCount). The plain update differs by one factor per row.
      const T pseudoCount = problem_.rules[kFeatures].pseudoCount;
      nextH_.forEach(job_, [&](int64_t j, int c, T& entry) {
        entry = std::max(h_(j, c) * numerator_[kFeatures](j, c) + pseudoCount, kLeastCount);
      });
      normalise(nextH_);
    } else {
      multiply(kFeatures, h_, nextH_);
    }
    const Bases<T> bases = basesForWeights();
    problem_.term->hold(kSamples, h_, &bases);
    problem_.term->split(w_, numerator_[kSamples], denominator_[kSamples]);
    multiply(kSamples, w_, w_);
    std::swap(h_, nextH_);
    return splitComponents() + penaltyOf(problem_, {w_, h_});
  }

  void expose(const State& state) override {
    state("weights", w_);
    state("components", h_);
    state("numerator", numerator_[kFeatures]);
    state("denominator", denominator_[kFeatures]);
  }

  Arguments finish() override { return problem_.report({w_, h_}); }

 private:
  static constexpr T kLeastCount = static_cast<T>(1e-15);

  double splitComponents() {
    problem_.term->hold(kFeatures, w_);
    return problem_.term->split(h_, numerator_[kFeatures], denominator_[kFeatures]);
  }

  void multiply(Side side, const Factor<T>& from, const Factor<T>& to) const {
    const auto exponent = static_cast<T>(problem_.settings.exponent(side));
    parallelFor(job_, from.chunks(), [&](Range range, Worker& worker) {
      problem_.algebra.kernels.multiplyRows(problem_.rules[side], exponent, range, numerator_[side],
                                            denominator_[side], from, to, worker.kernel);
    });
  }

  // H0 (H / H0)^(beta - 1) for the numerator and H0 (H / H0)^beta for the denominator, each
  // replaced by H itself where its part of the loss is concave.
  Bases<T> basesForWeights() {
    const double beta = problem_.settings.beta;
    return {blend(beta <= 2 ? beta - 1 : 1, blends_.numerator),
            blend(beta < 1 ? 1 : beta, blends_.denominator)};
  }

  Factor<T> blend(double power, Factor<T>& storage) const {
    if (power == 0) return h_;
    if (power == 1) return nextH_;
    if (storage.empty()) storage = h_.zerosLike(job_);
    storage.forEach(job_, [&](int64_t j, int c, T& entry) {
      const double old = h_(j, c);
      entry =
          static_cast<T>(old > 0 ? std::min(old * std::pow(nextH_(j, c) / old, power), 1e30) : 0);
    });
    return storage;
  }

  // Makes each component sum to one in the caller's units, and returns the scales applied.
  std::vector<double> normalise(const Factor<T>& components) const {
    std::vector<double> scales = problem_.algebra.sums(components);
    for (size_t c = 0; c < scales.size(); ++c) {
      scales[c] = 1 / (scales[c] * problem_.units[kFeatures][c]);
    }
    components.scaleComponents(job_, scales);
    return scales;
  }

  NmfProblem<T>& problem_;
  Job& job_;
  const bool normalised_;
  Factor<T> w_;
  Factor<T> h_;
  Factor<T> nextH_;
  Factors<T> numerator_;
  Factors<T> denominator_;
  Bases<T> blends_;
};

}  // namespace

template <class T>
std::unique_ptr<Solver> makeJoint(NmfProblem<T>& problem, const Factors<T>& start) {
  return std::make_unique<Joint<T>>(problem, start);
}

template std::unique_ptr<Solver> makeJoint(NmfProblem<float>&, const Factors<float>&);
template std::unique_ptr<Solver> makeJoint(NmfProblem<double>&, const Factors<double>&);

}  // namespace nonneg
