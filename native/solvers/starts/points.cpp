#include "solvers/starts/points.h"

#include <cmath>

namespace nonneg {

template <class T>
Points<T>::Points(Job& job, Rows<T> source, double scale, bool normalise)
    : job(job), rows(std::move(source)), scales(rows.count), squares(rows.count) {
  parallelFor(job, rows.chunks(), [&](Range range, Worker&) {
    for (int64_t i = range.begin; i < range.end; ++i) {
      const T* values = rows.values + rows.start(i);
      const int64_t length = rows.length(i);
      double sum = 0;
      double square = 0;
#pragma omp simd reduction(+ : sum, square)
      for (int64_t p = 0; p < length; ++p) {
        const double value = values[p] * scale;
        sum += std::abs(value);
        square += value * value;
      }
      const double divisor = normalise && square > 0 ? sum : 1;
      scales[i] = scale / divisor;
      squares[i] = square / divisor / divisor;
    }
  });
}

template <class T>
double Points<T>::dot(int64_t index, const double* vector) const {
  const T* values = rows.values + rows.start(index);
  const int64_t length = rows.length(index);
  double sum = 0;
  if (rows.dense()) {
    // Separate sums, which stay in registers, hide the latency of addition.
    constexpr int kSums = 8;
    double sums[kSums] = {};
    int64_t j = 0;
    for (; j + kSums <= length; j += kSums) {
#pragma GCC unroll 8
      for (int s = 0; s < kSums; ++s) sums[s] += values[j + s] * vector[j + s];
    }
    for (; j < length; ++j) sum += values[j] * vector[j];
    sum +=
        ((sums[0] + sums[4]) + (sums[2] + sums[6])) + ((sums[1] + sums[5]) + (sums[3] + sums[7]));
  } else {
    const int32_t* indices = rows.indices + rows.start(index);
    for (int64_t p = 0; p < length; ++p) sum += values[p] * vector[indices[p]];
  }
  return sum * scales[index];
}

template <class T>
void Points<T>::addTo(double* vector, int64_t index, double times) const {
  const double scale = times * scales[index];
  const T* values = rows.values + rows.start(index);
  const int64_t length = rows.length(index);
  if (rows.dense()) {
#pragma omp simd
    for (int64_t j = 0; j < length; ++j) vector[j] += scale * values[j];
  } else {
    const int32_t* indices = rows.indices + rows.start(index);
    for (int64_t p = 0; p < length; ++p) vector[indices[p]] += scale * values[p];
  }
}

template <class T>
std::vector<double> Points<T>::point(int64_t index) const {
  std::vector<double> vector(dimension());
  addTo(vector.data(), index);
  return vector;
}

template class Points<float>;
template class Points<double>;

}  // namespace nonneg
