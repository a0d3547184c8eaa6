#pragma once

#include <string>

#include "kernels/kernels.h"

namespace nonneg {

// The system's OpenBLAS, opened at run time so that the addon loads without it. Every call runs on
// the calling thread alone: our own chunks supply the parallelism.
class OpenBlas {
 public:
  // Null where OpenBLAS is not installed.
  static const OpenBlas* find();

  std::string description() const;
  void multiply(const Product<float>& product) const;
  void multiply(const Product<double>& product) const;

  // LAPACK's dsyevd: overwrites the symmetric matrix with one eigenvector per row, values rising.
  bool eigen(int size, double* matrix, double* values) const;

 private:
  template <class T>
  using Gemm = void (*)(int, int, int, int, int, int, T, const T*, int, const T*, int, T, T*, int);
  using Syev = void (*)(const char*, const char*, const int*, double*, const int*, double*, double*,
                        const int*, int*, const int*, int*, size_t, size_t);

  static const OpenBlas* open();

  Gemm<float> sgemm_ = nullptr;
  Gemm<double> dgemm_ = nullptr;
  Syev dsyevd_ = nullptr;
  const char* (*config_)() = nullptr;
};

}  // namespace nonneg
