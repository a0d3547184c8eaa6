#include "solvers/nmf/region.h"

#include <algorithm>
#include <cstring>

namespace nonneg {
namespace {

// For each component, the sum and then the count of the entries at or above its threshold.
template <class T>
std::vector<double> tallyAbove(Job& job, const Factor<T>& factor,
                               const std::vector<T>& thresholds) {
  typedef T Piece __attribute__((vector_size(16)));  // NOLINT(modernize-use-using)
  constexpr int kPiece = 16 / sizeof(T);
  // Sums stay in T for this many rows.
  constexpr int64_t kRun = 64;
  const int stride = factor.stride();
  const auto tally = [&](Range range, Worker&, double* out) {
    for (int64_t first = range.begin; first < range.end; first += kRun) {
      for (int c = 0; c < factor.rank(); c += kPiece) {
        Piece least;
        Piece entries;
        Piece sum{};
        Piece count{};
        std::memcpy(&least, &thresholds[c], sizeof(Piece));
        for (int64_t i = first; i < std::min(first + kRun, range.end); ++i) {
          std::memcpy(&entries, &factor(i, c), sizeof(Piece));
          sum += entries >= least ? entries : Piece{};
          count += entries >= least ? Piece{} + 1 : Piece{};
        }
        for (int lane = 0; lane < kPiece; ++lane) {
          out[c + lane] += sum[lane];
          out[stride + c + lane] += count[lane];
        }
      }
    }
  };
  return parallelSums(job, factor.chunks(), 2 * stride, tally);
}

// Newton's method on each component's threshold (Michelot 1986). It starts from 0, which is close
// after a short step from the simplex. From its second value on, a threshold only rises.
template <class T>
void projectComponents(const Algebra<T>& algebra, const Factor<T>& factor) {
  const int rank = factor.rank();
  const int stride = factor.stride();
  std::vector<T> thresholds(stride);
  std::vector<double> counts(rank);
  bool moved = true;
  for (int pass = 0; moved; ++pass) {
    const std::vector<double> tally = tallyAbove(algebra.job, factor, thresholds);
    moved = false;
    for (int c = 0; c < rank; ++c) {
      const double count = tally[stride + c];
      if (pass > 0 && (count == 0 || count == counts[c])) continue;
      const T next =
          count > 0 ? static_cast<T>((tally[c] - 1) / count) : std::numeric_limits<T>::lowest();
      thresholds[c] = pass > 0 ? std::max(next, thresholds[c]) : next;
      counts[c] = count;
      moved = true;
    }
  }
  const EntryRules<T> shift{.l1 = thresholds, .l2 = std::vector<T>(rank), .free = {}};
  takeStep<T>(algebra, {.rate = 1, .rules = &shift, .region = Region<T>::orthant().rows}, factor,
              factor);
}

}  // namespace

template <class T>
void takeStep(const Algebra<T>& algebra, const ProjectedStep<T>& step, const Factor<T>& from,
              const Factor<T>& result) {
  parallelFor(algebra.job, stepChunks(from), [&](Range range, Worker& worker) {
    algebra.kernels.stepRows(step, range, from, result, nullptr, worker.kernel);
  });
}

template <class T>
Movement takeMeasuredStep(const Algebra<T>& algebra, const ProjectedStep<T>& step,
                          const Factor<T>& from, const Factor<T>& result) {
  const auto take = [&](Range range, Worker& worker) {
    Movement movement;
    algebra.kernels.stepRows(step, range, from, result, &movement, worker.kernel);
    return movement;
  };
  Movement total;
  for (const Movement& part : parallelMap(algebra.job, stepChunks(from), take)) {
    total.squares += part.squares;
    total.change += part.change;
  }
  return total;
}

template <class T>
void stepInto(const Algebra<T>& algebra, const Region<T>& region, ProjectedStep<T> step,
              const Factor<T>& from, const Factor<T>& result) {
  step.region = region.rows;
  takeStep(algebra, step, from, result);
  if (region.componentsSumToOne) projectComponents(algebra, result);
}

template void takeStep(const Algebra<float>&, const ProjectedStep<float>&, const Factor<float>&,
                       const Factor<float>&);
template void takeStep(const Algebra<double>&, const ProjectedStep<double>&, const Factor<double>&,
                       const Factor<double>&);
template Movement takeMeasuredStep(const Algebra<float>&, const ProjectedStep<float>&,
                                   const Factor<float>&, const Factor<float>&);
template Movement takeMeasuredStep(const Algebra<double>&, const ProjectedStep<double>&,
                                   const Factor<double>&, const Factor<double>&);
template void stepInto(const Algebra<float>&, const Region<float>&, ProjectedStep<float>,
                       const Factor<float>&, const Factor<float>&);
template void stepInto(const Algebra<double>&, const Region<double>&, ProjectedStep<double>,
                       const Factor<double>&, const Factor<double>&);

}  // namespace nonneg
