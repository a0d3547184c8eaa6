#pragma once

#include <vector>

#include "linalg/backend.h"

namespace nonneg {

// A small row-major matrix, of the order of the rank. Always float64.
class Square {
 public:
  explicit Square(int size = 0) : size_(size), values_(static_cast<size_t>(size) * size) {}
  Square(int size, std::vector<double> values) : size_(size), values_(std::move(values)) {}

  int size() const { return size_; }
  double* row(int i) { return values_.data() + static_cast<size_t>(i) * size_; }
  double& operator()(int i, int j) { return row(i)[j]; }
  double operator()(int i, int j) const { return values_[static_cast<size_t>(i) * size_ + j]; }

  template <class T>
  std::vector<T> values() const {
    return {values_.begin(), values_.end()};
  }

  // The sum of the entrywise products.
  double dot(const Square& other) const;
  double trace() const;

  Square operator+(const Square& other) const;
  Square operator-(const Square& other) const { return *this + other * -1; }
  Square operator*(double factor) const;
  // This plus `shift` times the identity.
  Square shifted(double shift) const;

 private:
  int size_;
  std::vector<double> values_;
};

struct Eigen {
  std::vector<double> values;  // falling
  Square vectors;              // one per column
};

Eigen symmetricEigen(const Backend& backend, Square matrix);

// Of a symmetric matrix, in a fraction of the time that its vectors would take.
double largestEigenvalue(Square matrix);
// The largest in absolute value.
double spectralNorm(const Square& matrix);

struct LogDeterminant {
  double value;    // log det(I + gram / delta), which is at least 0
  Square inverse;  // of gram + delta I
};

// For a positive semidefinite `gram`, and delta > 0.
LogDeterminant logDeterminant(const Square& gram, double delta);

// The upper-triangular M for which A M is orthonormal, given gram = A'A. A column of A whose
// independent part has less than `leastShare` of its squared length becomes zero.
Square orthonormaliser(const Square& gram, double leastShare);

}  // namespace nonneg
