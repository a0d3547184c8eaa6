#pragma once

#include "matrix/summary.h"
#include "solvers/starts/points.h"

namespace nonneg {

// The caller's data, before a precision is chosen. It may be negative, but has no gaps.
class SignedData {
 public:
  // Throws INVALID_DATA, naming the first entry that is not finite.
  SignedData(Job& job, const Arguments& arguments);

  bool useFloat32() const { return float32_; }

  // Scaled so that the largest magnitude is about 1. Its totals are not filled in.
  template <class T>
  Observations<T> observe(Job& job) const;

 private:
  InputMatrix data_;
  double largest_;
  bool float32_;
};

// The points, scales applied, as a matrix of their own. It borrows their indices.
template <class Out, class T>
Observations<Out> copyOfPoints(const Points<T>& points);

// The rows of a factor, in the same memory.
Points<double> pointsOf(Job& job, const Factor<double>& factor);

// As float32 if that is wanted and can hold the values.
Array exportValues(const Buffer<double>& values, bool float32);

}  // namespace nonneg
