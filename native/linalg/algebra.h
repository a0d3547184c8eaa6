#pragma once

#include <vector>

#include "linalg/backend.h"
#include "linalg/square.h"
#include "matrix/observations.h"

namespace nonneg {

// Threaded linear algebra on factors: the one way from a solver to kernels and BLAS.
template <class T>
class Algebra {
 public:
  Algebra(Job& job, const Backend& backend)
      : job(job), backend(backend), kernels(backend.instructions().kernels<T>()) {}

  // On the calling thread.
  void multiply(const Product<T>& product, Scratch& scratch) const;

  // What `sums` and `gram` are to return for a factor that never changes. Either may be empty.
  struct Known {
    const T* factor = nullptr;
    std::vector<double> sums;
    Square gram;
  };
  void remember(Known known) { known_ = std::move(known); }

  std::vector<double> sums(const Factor<T>& factor) const;
  Square gram(const Factor<T>& factor) const;
  // a' b, row by row.
  std::vector<double> innerProducts(const Factor<T>& a, const Factor<T>& b) const;
  Square crossGram(const Factor<T>& a, const Factor<T>& b) const {
    return {a.rank(), innerProducts(a, b)};
  }
  // result = factor times the leading result.rank() columns of `right`.
  void rotate(const Factor<T>& factor, const Square& right, const Factor<T>& result) const;

  // Calls use(range, product, worker) for chunks of the rows of `side`, with product = x[range]
  // other laid out as a Factor and still in cache. Weights are ignored. Returns the sum of use's
  // results. Like every sum here, it covers all blocks and all processes.
  using UseProduct = std::function<double(Range, const T*, Worker&)>;
  double forEachProduct(Observations<T>& x, Side side, const Factor<T>& other,
                        const UseProduct& use) const;
  void product(Observations<T>& x, Side side, const Factor<T>& other,
               const Factor<T>& result) const;

  Job& job;
  Backend backend;
  const Kernels<T>& kernels;

 private:
  // Writes the product for some rows, into room for two whole tiles.
  using MakeTile = std::function<void(Range, T*, Worker&)>;
  double forEachTile(const Chunks& chunks, int stride, const MakeTile& make,
                     const UseProduct& use) const;
  double forEachProduct(const Block<T>& block, T scale, const Factor<T>& other,
                        const UseProduct& use) const;
  double forEachStreamedProduct(Observations<T>& x, Side side, const Factor<T>& other,
                                const UseProduct& use) const;
  void denseProduct(const Rows<T>& columns, T scale, Range range, const Factor<T>& other,
                    T* product, T* transposed, Scratch& scratch) const;

  Known known_;
};

}  // namespace nonneg
