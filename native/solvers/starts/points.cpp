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
#pragma omp simd reduction(+ : sum) simdlen(8)
    for (int64_t j = 0; j < length; ++j) sum += values[j] * vector[j];
  } else {
    const int32_t* indices = rows.indices + rows.start(index);
    for (int64_t p = 0; p < length; ++p) sum += values[p] * vector[indices[p]];
  }
  return sum * scales[index];
}

template <class T>
void Points<T>::addTo(double* vector, int64_t index, double times) const {
  const double scale = times * scales[index];
  const int64_t end = rows.start(index + 1);
  for (int64_t p = rows.start(index); p < end; ++p) {
    vector[rows.column(index, p)] += scale * rows.values[p];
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
