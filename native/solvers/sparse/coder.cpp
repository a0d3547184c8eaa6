#include "solvers/sparse/coder.h"

#include <limits>

namespace nonneg {
namespace {

template <class T, class Entry>
PackedMatrix<T> pack(int rows, int cols, const Entry& entry) {
  PackedMatrix<T> matrix{rows, cols, Buffer<T>::zeros(int64_t{roundUp(rows, 4)} * cols)};
  for (int i = 0; i < rows; ++i) {
    T* first = matrix.values.data() + int64_t{i / 4} * 4 * cols + i % 4;
    for (int j = 0; j < cols; ++j) first[4 * j] = static_cast<T>(entry(i, j));
  }
  return matrix;
}

}  // namespace

template <class T>
Coder<T>::Coder(ScaledProblem<T>& problem, Side side)
    : problem_(problem), job_(problem.job), side_(side), method_(Method::kActiveSet) {
  if (!problem.x.unweighted()) return;
  if (problem.settings.solver == "mu") method_ = Method::kMultiplicative;
  if (problem.settings.solver == "hals") method_ = Method::kHals;
}

template <class T>
void Coder<T>::hold(const Factor<T>& other) {
  other_ = other;
  if (exact()) {
    const bool reported = problem_.isFixed(opposite(side_)) && problem_.x.unweighted();
    if (reported) equations_.cross = Factor<T>(job_, problem_.x.extent(side_), other.rank());
    return holdWidened();
  }
  const Algebra<T>& algebra = problem_.algebra;
  const int rank = other.rank();
  if (cross_.empty()) cross_ = Factor<T>(job_, problem_.x.extent(side_), rank);
  algebra.product(problem_.x, side_, other, cross_);
  if (method_ == Method::kHals) {
    gram_ = algebra.gram(other).template values<T>();
  } else if (rank > 2 * other.rows()) {
    // Two thin products then cost less than one with the Gram matrix.
    const auto across = static_cast<int>(other.rows());
    packed_ = {pack<T>(across, rank, other),
               pack<T>(rank, across, [&](int c, int j) { return other(j, c); })};
  } else {
    packed_ = {pack<T>(rank, rank, algebra.gram(other))};
  }
}

template <class T>
void Coder<T>::holdWidened() {
  Factor<double>& wide = equations_.other;
  if (wide.empty()) wide = Factor<double>(job_, other_.extent(), roundUp(other_.rank(), 8));
  other_.forEach(job_, [&](int64_t j, int c, T entry) { wide(j, c) = entry; });
  equations_.gram = Algebra<double>(job_, problem_.algebra.backend).gram(wide).values<double>();
  equations_.x = &problem_.x.by(job_, side_);
  equations_.scale = problem_.x.scale;
  equations_.unlistedAreZeros = problem_.x.unlistedAreZeros;
}

template <class T>
double Coder<T>::improve(const Bound<T>& bound, bool warm, bool measure, const Factor<T>& start,
                         const Factor<T>& result) {
  if (exact()) {
    equations_.slopes = bound.slopes;
    equations_.power = bound.power;
    equations_.ridge = bound.ridge;
    equations_.warm = warm;
    return solveExactly(start, result);
  }
  const double part = method_ == Method::kHals ? sweep(bound, measure, start, result)
                                               : multiply(bound, measure, start, result);
  return measure ? errorFrom(part, result) : 0;
}

template <class T>
void Coder<T>::splitGradient(const Factor<T>& own, const Gradient<T>& parts) const {
  parts.numerator.assign(job_, equations_.cross);
  problem_.algebra.rotate(own, {equations_.other.rank(), equations_.gram}, parts.denominator);
}

template <class T>
void Coder<T>::refitLargest(int count, const Factor<T>& own) {
  equations_ = {};
  holdWidened();
  equations_.largest = count;
  equations_.units = problem_.units[side_];
  solveExactly(own, own);
}

template <class T>
double Coder<T>::solveExactly(const Factor<T>& start, const Factor<T>& result) {
  const int64_t pitch = equations_.other.stride();
  const int64_t perEntry = pitch / 8 * (problem_.x.unweighted() ? 1 : pitch);
  const Chunks chunks = equations_.x->chunks(perEntry, 4 * pitch * pitch, 8, 16 * Chunks::kMost);
  return parallelSum(job_, chunks, [&](Range range, Worker& worker) {
    return problem_.coding().solveExactly(equations_, range, start, result, worker.kernel);
  });
}

template <class T>
double Coder<T>::multiply(const Bound<T>& bound, bool measure, const Factor<T>& start,
                          const Factor<T>& result) {
  // The kernel's tile, which takes a batch of steps between two checks for an abort.
  constexpr int64_t kTile = 128 / sizeof(T);
  constexpr int kBatch = 50;
  const int steps = std::max(problem_.settings.innerIterations, 1);
  const int64_t work = int64_t{start.rank()} * (1 + start.rank() / 8) * steps;
  return parallelSum(
      job_, Chunks::even(start.rows(), work, kTile), [&](Range range, Worker& worker) {
        CodeSteps<T> batch{packed_, cross_, bound.slopes, bound.power};
        batch.floor = problem_.isFixed(opposite(side_)) ? 0 : problem_.rules[side_].floor;
        double part = 0;
        for (int done = 0; done < steps; done += kBatch) {
          job_.yield();
          batch.steps = std::min(kBatch, steps - done);
          batch.measure = measure && done + kBatch >= steps;
          part = problem_.coding().multiplyCodes(batch, range, done == 0 ? start : result, result,
                                                 worker.kernel);
        }
        return part;
      });
}

// A linear penalty only lowers the cross products.
template <class T>
double Coder<T>::sweep(const Bound<T>& bound, bool measure, const Factor<T>& start,
                       const Factor<T>& result) {
  constexpr int64_t kTile = 256;
  const int sweeps = problem_.settings.rowStep(side_).sweeps;
  const int64_t stride = start.stride();
  EntryRules<T> rules;
  rules.l2 = bound.ridge;
  const auto sweepTile = [&](Range tile, Worker& worker) {
    const int64_t size = bound.slopes.empty() ? 0 : tile.size() * stride;
    const T* cross = cross_.row(tile.begin);
    const T* slopes = size > 0 ? bound.slopes.row(tile.begin) : nullptr;
    T* lowered = worker.caller.array<T>(kTile * stride);
#pragma omp simd
    for (int64_t p = 0; p < size; ++p) lowered[p] = cross[p] - slopes[p];
    const QuadraticProblem<T> quadratic{gram_.data(), size > 0 ? lowered : cross, sweeps, 0.01F,
                                        measure};
    const double part =
        problem_.algebra.kernels.sweepRows(quadratic, rules, tile, start, result, worker.kernel);
    if (!measure) return 0.0;
    const T* w = result.row(tile.begin);
    T linear = 0;
#pragma omp simd reduction(+ : linear)
    for (int64_t p = 0; p < size; ++p) linear += slopes[p] * w[p];
    return part - linear;
  };
  const Chunks chunks = Chunks::even(start.rows(), stride * (2 + stride / 4), 64);
  return parallelSum(job_, chunks, [&](Range range, Worker& worker) {
    double total = 0;
    for (int64_t first = range.begin; first < range.end; first += kTile) {
      total += sweepTile({first, std::min(first + kTile, range.end)}, worker);
    }
    return total;
  });
}

// Near an exact fit the sum cancels, and the data term must measure the residuals.
template <class T>
double Coder<T>::errorFrom(double quadraticPart, const Factor<T>& own) {
  const double whole = problem_.x.totalSquares / 2;
  const double error = whole + quadraticPart;
  if (!(error < 2000 * std::numeric_limits<T>::epsilon() * whole)) return error;
  problem_.term->hold(side_, other_);
  return problem_.term->improve({.multiplicative = 0, .measureLoss = true}, {}, own, own);
}

template class Coder<float>;
template class Coder<double>;

}  // namespace nonneg
