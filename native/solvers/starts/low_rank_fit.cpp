#include "solvers/starts/low_rank_fit.h"

#include <cmath>
#include <limits>
#include <utility>

#include "solvers/momentum.h"

namespace nonneg {
namespace {

template <class T>
class LowRankFit {
 public:
  LowRankFit(const Algebra<T>& algebra, const Svd<T>& svd, const Factors<T>& start)
      : algebra_(algebra), svd_(svd), ahead_(start) {
    for (const Side side : {kSamples, kFeatures}) {
      solved_[side] = start[side].clone(algebra.job);
      next_[side] = start[side].zerosLike(algebra.job);
    }
  }

  // A start need not descend at every step, so a failed extrapolation keeps its solved factors.
  Factors<T> run(double totalSquares, int maxIterations) {
    constexpr int kWindow = 10;
    constexpr double kEnoughGain = 1e-4;
    Momentum momentum(true);
    double last = std::numeric_limits<double>::infinity();
    double atWindow = last;
    for (int i = 1; i <= maxIterations; ++i) {
      const auto step = static_cast<T>(momentum.value());
      improve(kFeatures, step);
      const double loss = totalSquares / 2 + improve(kSamples, step);
      if (loss < last) {
        momentum.succeeded();
      } else {
        momentum.failed();
        for (const Side side : {kSamples, kFeatures})
          ahead_[side].assign(algebra_.job, solved_[side]);
      }
      last = loss;
      if (i % kWindow != 0) continue;
      if (std::abs(std::exchange(atWindow, loss) - loss) <= kEnoughGain * loss) break;
    }
    return solved_;
  }

 private:
  static constexpr int64_t kTileRows = 128;

  // The product of U S V' with `other` is basis core, where core = S (the other basis)' other.
  Factor<T> coreFor(Side side) const {
    const Factor<T>& other = ahead_[opposite(side)];
    const std::vector<double> inner = algebra_.innerProducts(svd_.vectors[opposite(side)], other);
    Factor<T> core(algebra_.job, svd_.vectors[side].rank(), other.rank());
    core.forEach(algebra_.job, [&](int64_t i, int c, T& entry) {
      entry = static_cast<T>(svd_.values[i] * inner[i * other.rank() + c]);
    });
    return core;
  }

  double improve(Side side, T momentum) {
    constexpr int kSweeps = 3;
    const Factor<T>& basis = svd_.vectors[side];
    const Factor<T> core = coreFor(side);
    const std::vector<T> gram = algebra_.gram(ahead_[opposite(side)]).template values<T>();
    const int64_t stride = core.stride();
    const Chunks chunks = Chunks::even(basis.rows(), stride * (4 + stride / 2), kTileRows);
    const double loss = parallelSum(algebra_.job, chunks, [&](Range range, Worker& worker) {
      T* cross = worker.caller.array<T>(kTileRows * stride);
      const QuadraticProblem<T> problem{gram.data(), cross, kSweeps, 0.01F, side == kSamples};
      double sum = 0;
      for (int64_t first = range.begin; first < range.end; first += kTileRows) {
        const Range tile{first, std::min(first + kTileRows, range.end)};
        algebra_.multiply({tile.size(), stride, basis.rank(), basis.row(first), basis.stride(),
                           false, core.data(), stride, cross, stride},
                          worker.kernel);
        sum +=
            algebra_.kernels.sweepRows(problem, {}, tile, ahead_[side], next_[side], worker.kernel);
        algebra_.kernels.extrapolate(next_[side], solved_[side], momentum, false, 0, tile,
                                     ahead_[side]);
      }
      return sum;
    });
    std::swap(next_[side], solved_[side]);
    return basis.extent().peers.sum(loss);
  }

  const Algebra<T>& algebra_;
  const Svd<T>& svd_;
  Factors<T> ahead_;
  Factors<T> solved_;
  Factors<T> next_;
};

}  // namespace

template <class T>
Factors<T> fitLowRank(const Algebra<T>& algebra, const Svd<T>& svd, double totalSquares,
                      const Factors<T>& start, int maxIterations) {
  return LowRankFit<T>(algebra, svd, start).run(totalSquares, maxIterations);
}

template Factors<float> fitLowRank(const Algebra<float>&, const Svd<float>&, double,
                                   const Factors<float>&, int);
template Factors<double> fitLowRank(const Algebra<double>&, const Svd<double>&, double,
                                    const Factors<double>&, int);

}  // namespace nonneg
