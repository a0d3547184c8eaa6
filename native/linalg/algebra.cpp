#include "linalg/algebra.h"

#include <algorithm>

#include "linalg/thin_factor.h"

namespace nonneg {
namespace {

// Rows whose product with the data stays in the second-level cache until it is used.
constexpr int64_t kTileRows = 256;

// Entries of a block that are widened at a time, and so stay in the same cache.
constexpr int64_t kDecodedEntries = 1 << 13;

int64_t workPerEntry(int stride) { return divideUp(stride, 16); }
int64_t workPerRow(int64_t stride) { return stride * (2 + stride / 8); }

// Each chunk has a Gram matrix of its own, so large ranks get fewer chunks.
template <class T>
Chunks gramChunks(const Factor<T>& factor) {
  const int64_t entries = int64_t{factor.rank()} * factor.rank();
  const int64_t most = std::clamp<int64_t>((1 << 22) / entries, 1, 128);
  return Chunks::even(factor.rows(), entries / 8 + factor.stride(), kTileRows, most);
}

}  // namespace

template <class T>
void Algebra<T>::multiply(const Product<T>& product, Scratch& scratch) const {
  const OpenBlas* blas = backend.openBlasFor(std::min({product.rows, product.cols, product.depth}));
  if (blas != nullptr) return blas->multiply(product);
  kernels.multiplyDense(product, scratch);
}

template <class T>
std::vector<double> Algebra<T>::sums(const Factor<T>& factor) const {
  if (factor.data() == known_.factor && !known_.sums.empty()) return known_.sums;
  const auto add = [&](Range range, Worker&, double* out) {
    for (int64_t first = range.begin; first < range.end; first += kTileRows) {
      kernels.addRows(factor, {first, std::min(first + kTileRows, range.end)}, out);
    }
  };
  return factor.extent().peers.sum(parallelSums(job, factor.chunks(), factor.rank(), add));
}

template <class T>
Square Algebra<T>::gram(const Factor<T>& factor) const {
  if (factor.data() == known_.factor && known_.gram.size() > 0) return known_.gram;
  const int rank = factor.rank();
  if (backend.openBlasFor(rank) != nullptr) return crossGram(factor, factor);
  const auto add = [&](Range range, Worker& worker, double* out) {
    kernels.addGram(factor, range, out, worker.kernel);
  };
  const Peers& peers = factor.extent().peers;
  return {rank, peers.sum(parallelSums(job, gramChunks(factor), int64_t{rank} * rank, add))};
}

template <class T>
std::vector<double> Algebra<T>::innerProducts(const Factor<T>& a, const Factor<T>& b) const {
  const int64_t rows = a.rank();
  const int cols = b.rank();
  const int stride = b.stride();
  const auto add = [&](Range range, Worker& worker, double* out) {
    T* part = worker.caller.array<T>(rows * stride);
    for (int64_t first = range.begin; first < range.end; first += kTileRows) {
      const int64_t depth = std::min(kTileRows, range.end - first);
      multiply(
          {rows, stride, depth, a.row(first), a.stride(), true, b.row(first), stride, part, stride},
          worker.kernel);
      for (int64_t i = 0; i < rows; ++i) {
        for (int c = 0; c < cols; ++c) out[i * cols + c] += part[i * stride + c];
      }
    }
  };
  return a.extent().peers.sum(parallelSums(job, gramChunks(a), rows * cols, add));
}

template <class T>
void Algebra<T>::rotate(const Factor<T>& factor, const Square& right,
                        const Factor<T>& result) const {
  // Padded like the result, so that its rows are written as whole vectors.
  const Factor<T> small(job, factor.rank(), result.rank());
  small.forEach(job, [&](int64_t i, int c, T& entry) {
    entry = static_cast<T>(right(static_cast<int>(i), c));
  });
  parallelFor(job, factor.chunks(1 + factor.rank() / 8), [&](Range range, Worker& worker) {
    multiply(
        {range.size(), result.stride(), factor.rank(), factor.row(range.begin), factor.stride(),
         false, small.data(), small.stride(), result.row(range.begin), result.stride()},
        worker.kernel);
  });
}

// Computes the transposed product, other' x', whose vectors run along the rows of x and so are
// full at any rank.
template <class T>
void Algebra<T>::denseProduct(const Rows<T>& columns, T scale, Range range, const Factor<T>& other,
                              T* product, T* transposed, Scratch& scratch) const {
  const int rank = other.rank();
  const int stride = other.stride();
  const int64_t size = range.size();
  multiply({rank, size, other.rows(), other.data(), stride, true, columns.values + range.begin,
            columns.width, transposed, size, scale},
           scratch);
  for (int64_t i = 0; i < size; ++i) {
    for (int c = 0; c < rank; ++c) product[i * stride + c] = transposed[c * size + i];
  }
}

template <class T>
double Algebra<T>::forEachTile(const Chunks& chunks, int stride, const MakeTile& make,
                               const UseProduct& use) const {
  return parallelSum(job, chunks, [&](Range range, Worker& worker) {
    // The products leave the padding of each row alone, and it has to be zero.
    T* product = worker.caller.array<T>(2 * kTileRows * stride);
    std::fill_n(product, std::min(kTileRows, range.size()) * stride, T{0});
    double total = 0;
    for (int64_t first = range.begin; first < range.end; first += kTileRows) {
      const Range tile{first, std::min(first + kTileRows, range.end)};
      make(tile, product, worker);
      total += use(tile, product, worker);
    }
    return total;
  });
}

template <class T>
double Algebra<T>::forEachProduct(Observations<T>& x, Side side, const Factor<T>& other,
                                  const UseProduct& use) const {
  if (x.inBlocks(side)) return forEachStreamedProduct(x, side, other, use);
  const int stride = other.stride();
  const int64_t perEntry = workPerEntry(stride);
  const int64_t perRow = workPerRow(stride);
  if (ThinFactor<T>::serves(x, other.rank()) && backend.openBlasFor(other.rank()) == nullptr) {
    const ThinFactor<T> thin(*this, x, side, other);
    return forEachTile(
        Chunks::even(x.extent(side).rows, other.rows() / 4 + perRow, 64), stride,
        [&](Range tile, T* product, Worker&) { thin.multiply(tile, product); }, use);
  }
  const Rows<T>& rows = x.by(job, x.dense() ? opposite(side) : side);
  const Chunks chunks = x.dense() ? Chunks::even(rows.width, rows.count * perEntry / 4 + perRow, 64)
                                  : rows.chunks(perEntry, perRow, 64);
  const auto make = [&](Range tile, T* product, Worker& worker) {
    if (!x.dense()) return kernels.multiplySparse(rows, tile, other, x.scale, product);
    T* transposed = product + kTileRows * stride;
    denseProduct(rows, x.scale, tile, other, product, transposed, worker.kernel);
  };
  return forEachTile(chunks, stride, make, use);
}

template <class T>
double Algebra<T>::forEachProduct(const Block<T>& block, T scale, const Factor<T>& other,
                                  const UseProduct& use) const {
  const int stride = other.stride();
  const Rows<T>& outline = block.outline();
  const auto make = [&](Range tile, T* product, Worker& worker) {
    for (Range part{tile.begin, tile.begin}; part.end < tile.end; part.begin = part.end) {
      const int64_t enough = outline.start(part.begin) + kDecodedEntries;
      while (part.end < tile.end && outline.start(part.end) < enough) ++part.end;
      kernels.multiplySparse(block.decode(part, worker.kernel), {0, part.size()}, other, scale,
                             product + (part.begin - tile.begin) * stride);
    }
  };
  return forEachTile(outline.chunks(workPerEntry(stride), workPerRow(stride), 64), stride, make,
                     use);
}

// A sample's product is whole within its block. A feature's is a sum over blocks and processes.
template <class T>
double Algebra<T>::forEachStreamedProduct(Observations<T>& x, Side side, const Factor<T>& other,
                                          const UseProduct& use) const {
  if (side == kSamples) {
    double total = 0;
    x.blocks().forEach(job, side, [&](const Block<T>& block) {
      const int64_t first = block.samples.begin;
      total +=
          forEachProduct(block, x.scale, other, [&](Range tile, const T* product, Worker& worker) {
            return use({first + tile.begin, first + tile.end}, product, worker);
          });
    });
    return x.peers().sum(total);
  }

  const Factor<T> sum(job, x.extent(side), other.rank());
  x.blocks().forEach(job, side, [&](const Block<T>& block) {
    forEachProduct(block, x.scale, other.slice(block.samples),
                   [&](Range tile, const T* product, Worker&) {
                     std::transform(sum.row(tile.begin), sum.row(tile.end), product,
                                    sum.row(tile.begin), std::plus<>());
                     return 0.0;
                   });
  });
  x.peers().sumInPlace(sum.data(), sum.values().size());
  return parallelSum(
      job, Chunks::even(sum.rows(), workPerRow(sum.stride()), 64),
      [&](Range range, Worker& worker) { return use(range, sum.row(range.begin), worker); });
}

template <class T>
void Algebra<T>::product(Observations<T>& x, Side side, const Factor<T>& other,
                         const Factor<T>& result) const {
  forEachProduct(x, side, other, [&](Range range, const T* product, Worker&) {
    std::copy_n(product, range.size() * result.stride(), result.row(range.begin));
    return 0.0;
  });
}

template class Algebra<float>;
template class Algebra<double>;

}  // namespace nonneg
