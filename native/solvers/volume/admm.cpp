#include <algorithm>
#include <cmath>

#include "solvers/volume/algorithms.h"

namespace nonneg {
namespace {

// Minimises loss - lambda log det(Y + delta I) + <D, Y - W'W> + rho |Y - W'W|^2 / 2 in W and then
// in Y, and raises it in D (Vu Thanh 2024).
template <class T>
class Admm final : public WeightTurn<T> {
 public:
  Admm(VolumeProblem<T>& problem, const VolumePenalty& volume, double rho, const Factor<T>& weights,
       std::unique_ptr<WeightTurn<T>> inner)
      : algebra_(problem.algebra),
        loss_(problem.loss),
        volume_(volume),
        rho_(rho),
        inner_(std::move(inner)),
        target_(inner_ ? Factor<T>() : weights.zerosLike(problem.job)),
        copy_(algebra_.gram(weights)),
        multiplier_(weights.rank()) {}

  // The volume enters through Y alone, so the penalty's curvature is not used.
  void take(Factor<T>& weights, int steps, const Curvature&) override {
    if (inner_) {
      inner_->take(weights, steps, [&](const Square& gram) { return coupling(gram); });
    } else {
      const double sigma =
          2 * rho_ * spectralNorm(copy_) + spectralNorm(loss_.hessianBound() - multiplier_ * 2);
      for (int i = 0; i < steps; ++i) bregmanStep(weights, sigma);
    }
    const Square gram = algebra_.gram(weights);
    fitCopy(gram);
    const Square gap = copy_ - gram;
    multiplier_ = multiplier_ + gap * rho_;
    agreed_ = gap.dot(gap) <= kAccuracy * kAccuracy * copy_.dot(copy_);
  }

  bool mayStop() const override { return agreed_; }

  void expose(const State& state) override {
    for (const auto& [name, matrix] : {std::pair{"copy", &copy_}, {"multiplier", &multiplier_}}) {
      std::vector<double> values = matrix->template values<double>();
      const size_t size = values.size();
      state(name, values);
      require(values.size() == size, "a checkpoint has another rank");
      *matrix = Square(matrix->size(), std::move(values));
    }
    if (inner_) inner_->expose(state.within("inner"));
  }

 private:
  static constexpr double kAccuracy = 1e-6;

  Square coupling(const Square& gram) const { return ((gram - copy_) * rho_ - multiplier_) * 2; }

  // Under the kernel a |W|^4 / 4 + sigma |W|^2 / 2 with a = 6 rho, the step is the projection of
  // Q / (a s + sigma), where s is that projection's own sum of squares phi(s). As phi falls, its
  // fixed point lies between any s and phi(s). Secant steps find it, within that bracket.
  void bregmanStep(const Factor<T>& weights, double sigma) {
    constexpr int kMostPasses = 100;
    const Square gram = algebra_.gram(weights);
    double s = gram.trace();
    const double first = 6 * rho_ * s + sigma;
    ProjectedStep<T> slope = loss_.slopeAt(weights, coupling(gram));
    slope.rate = static_cast<T>(1 / first);
    takeStep(algebra_, slope, weights, target_);

    double low = 0;
    double high = std::numeric_limits<double>::infinity();
    double lastS = s;
    double lastExcess = 0;
    for (int pass = 0; pass < kMostPasses; ++pass) {
      const ProjectedStep<T> projection{.keep = static_cast<T>(first / (6 * rho_ * s + sigma)),
                                        .region = Region<T>::simplexRows().rows};
      const double phi = takeMeasuredStep(algebra_, projection, target_, weights).squares;
      const double excess = phi - s;
      low = std::max(low, std::min(s, phi));
      high = std::min(high, std::max(s, phi));
      if (!(high - low > kAccuracy * s)) return;
      const double secant = pass == 0 ? phi : s - excess * (s - lastS) / (excess - lastExcess);
      lastS = s;
      lastExcess = excess;
      s = secant >= low && secant <= high ? secant : (low + high) / 2;
    }
  }

  // Y + delta I has the eigenvectors of W'W + delta I - D / rho, and for each eigenvalue d the
  // positive root of y^2 - d y = lambda / rho.
  void fitCopy(const Square& gram) {
    const int rank = gram.size();
    const Eigen eigen =
        symmetricEigen(algebra_.backend, gram.shifted(volume_.delta) - multiplier_ * (1 / rho_));
    const double product = volume_.weight / rho_;
    Square sum(rank);
    for (int e = 0; e < rank; ++e) {
      const double d = eigen.values[e];
      const double root = std::sqrt(d * d + 4 * product);
      const double y = d >= 0 ? (d + root) / 2 : 2 * product / (root - d);
      for (int i = 0; i < rank; ++i) {
        for (int j = 0; j < rank; ++j) sum(i, j) += y * (eigen.vectors(i, e) * eigen.vectors(j, e));
      }
    }
    copy_ = sum.shifted(-volume_.delta);
  }

  const Algebra<T>& algebra_;
  SquaredError<T>& loss_;
  const VolumePenalty volume_;
  const double rho_;
  std::unique_ptr<WeightTurn<T>> inner_;
  Factor<T> target_;   // Q, over the a s + sigma at which the step began
  Square copy_;        // Y
  Square multiplier_;  // D
  bool agreed_ = false;
};

}  // namespace

template <class T>
std::unique_ptr<WeightTurn<T>> makeAdmm(VolumeProblem<T>& problem, const VolumePenalty& volume,
                                        double rho, const Factor<T>& weights,
                                        std::unique_ptr<WeightTurn<T>> inner) {
  return std::make_unique<Admm<T>>(problem, volume, rho, weights, std::move(inner));
}

template std::unique_ptr<WeightTurn<float>> makeAdmm(VolumeProblem<float>&, const VolumePenalty&,
                                                     double, const Factor<float>&,
                                                     std::unique_ptr<WeightTurn<float>>);
template std::unique_ptr<WeightTurn<double>> makeAdmm(VolumeProblem<double>&, const VolumePenalty&,
                                                      double, const Factor<double>&,
                                                      std::unique_ptr<WeightTurn<double>>);

}  // namespace nonneg
