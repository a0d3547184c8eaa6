#include "solvers/starts/spa.h"

#include <algorithm>
#include <cmath>

namespace nonneg {
namespace {

double dot(const std::vector<double>& a, const std::vector<double>& b) {
  const int64_t size = std::ssize(a);
  double sum = 0;
#pragma omp simd reduction(+ : sum)
  for (int64_t j = 0; j < size; ++j) sum += a[j] * b[j];
  return sum;
}

template <class T>
void measureDistances(const Points<T>& points, const Span& span, const Buffer<double>& distances) {
  const int64_t work = points.dimension() * std::ssize(span.basis());
  parallelFor(points.job, Chunks::even(points.count(), work), [&](Range range, Worker&) {
    for (int64_t i = range.begin; i < range.end; ++i) {
      if (distances[i] < 0 || points.squares[i] == 0) continue;
      points.job.yield();
      std::vector<double> point = points.point(i);
      distances[i] = span.project(point);
    }
  });
}

}  // namespace

// The second round removes what rounding left in the first.
double Span::project(std::vector<double>& vector) const {
  for (int round = 0; round < 2; ++round) {
    for (const std::vector<double>& direction : basis_) {
      const double share = dot(direction, vector);
      for (size_t j = 0; j < vector.size(); ++j) vector[j] -= share * direction[j];
    }
  }
  return dot(vector, vector);
}

bool Span::extend(std::vector<double> vector, double leastSquare) {
  const double square = project(vector);
  if (!(square > leastSquare)) return false;
  const double scale = 1 / std::sqrt(square);
  for (double& entry : vector) entry *= scale;
  basis_.push_back(std::move(vector));
  return true;
}

int64_t indexOfLargest(const Buffer<double>& values) {
  return std::max_element(values.data(), values.data() + values.size()) - values.data();
}

template <class T>
Anchors selectBySpa(const Points<T>& points, int count) {
  // Squared distances from the span, and -1 for a point that is taken. Subtraction wears their
  // digits away, so they are measured afresh when they have fallen this far.
  constexpr double kWorn = 1e-12;
  const Buffer<double> distances(points.count());
  std::copy_n(points.squares.data(), points.count(), distances.data());
  double measured = distances[indexOfLargest(distances)];
  const double negligible = negligibleSquare(points);
  Span span;
  Anchors anchors;
  while (std::ssize(anchors) < std::min<int64_t>(count, points.count())) {
    int64_t farthest = indexOfLargest(distances);
    if (distances[farthest] < kWorn * measured && kWorn * measured > negligible) {
      measureDistances(points, span, distances);
      farthest = indexOfLargest(distances);
      measured = distances[farthest];
    }
    if (!span.extend(points.point(farthest), negligible)) break;
    anchors.push_back(farthest);
    distances[farthest] = -1;
    if (std::ssize(anchors) == count) break;
    const double* direction = span.basis().back().data();
    parallelFor(points.job, points.rows.chunks(), [&](Range range, Worker&) {
      for (int64_t i = range.begin; i < range.end; ++i) {
        if (distances[i] <= 0) continue;
        const double share = points.dot(i, direction);
        distances[i] = std::max(distances[i] - share * share, 0.0);
      }
    });
  }
  return anchors;
}

template Anchors selectBySpa(const Points<float>&, int);
template Anchors selectBySpa(const Points<double>&, int);

}  // namespace nonneg
