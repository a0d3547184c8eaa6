#include "solvers/starts/equaliser.h"

#include <cmath>
#include <numeric>

namespace nonneg {
namespace {

// Adds to each row's sum that of term(value, first + column).
template <class T, class Term>
void addRowSums(Job& job, const Rows<T>& rows, int64_t first, const Term& term, double* sums) {
  parallelFor(job, rows.chunks(), [&](Range range, Worker&) {
    for (int64_t i = range.begin; i < range.end; ++i) {
      const T* values = rows.values + rows.start(i);
      const int64_t length = rows.length(i);
      T sum = 0;
      if (rows.dense()) {
#pragma omp simd reduction(+ : sum)
        for (int64_t j = 0; j < length; ++j) sum += term(values[j], first + j);
      } else {
        const int32_t* indices = rows.indices + rows.start(i);
#pragma omp simd reduction(+ : sum)
        for (int64_t p = 0; p < length; ++p) sum += term(values[p], first + indices[p]);
      }
      sums[i] += sum;
    }
  });
}

// For each line of `side`, the sum of term(value, index on the other side).
template <class T, class Term>
std::vector<double> lineSums(Job& job, Observations<T>& x, Side side, const Term& term) {
  std::vector<double> sums(x.extent(side).rows);
  x.forEachBlock(job, side, [&](const Rows<T>& rows, Range samples) {
    addRowSums(job, rows, side == kSamples ? 0 : samples.begin, term,
               sums.data() + (side == kSamples ? samples.begin : 0));
  });
  return side == kSamples ? sums : x.peers().sum(sums);
}

}  // namespace

template <class T>
std::vector<double> sharesOfTotal(const Algebra<T>& algebra, Observations<T>& x, Side side) {
  const auto share = [scale = static_cast<T>(x.scale / x.total)](T value, int64_t) {
    return value * scale;
  };
  return lineSums(algebra.job, x, side, share);
}

template <class T>
Equaliser<T>::Equaliser(const Algebra<T>& algebra, Observations<T>& x, const Shares& shares)
    : algebra_(algebra), x_(x) {
  // The ridges keep the rarest features from being blown up. A power of 0 neglects the long rows,
  // which weigh most in the loss; from 0.25 they crowd out the rest.
  constexpr double kFeatureRidge = 0.1;
  constexpr double kSampleRidge = 1e-3;
  constexpr double kPower = 0.17;
  const auto features = static_cast<double>(x.size(kFeatures));
  for (const double share : shares[kFeatures]) {
    scales_[kFeatures].push_back(static_cast<T>(1 / std::sqrt(share * features + kFeatureRidge)));
  }
  equalise(kSamples, shares[kSamples], kSampleRidge, kPower);
  equalise(kFeatures, shares[kFeatures], kFeatureRidge, kPower);
}

template <class T>
void Equaliser<T>::equalise(Side side, const std::vector<double>& shares, double ridge,
                            double power) {
  Job& job = algebra_.job;
  const auto square = [across = scales_[opposite(side)].data(), scale = x_.scale](T value,
                                                                                  int64_t j) {
    const T scaled = value * scale * across[j];
    return scaled * scaled;
  };
  const std::vector<double> squares = lineSums(job, x_, side, square);
  const Extent& extent = x_.extent(side);
  const auto count = static_cast<double>(extent.total);
  const double mean =
      extent.peers.sum(std::accumulate(squares.begin(), squares.end(), 0.0)) / count;
  scales_[side].resize(squares.size());
  totalSquares_ = parallelSum(job, Chunks::even(extent.rows, 64), [&](Range range, Worker&) {
    double sum = 0;
    for (int64_t i = range.begin; i < range.end; ++i) {
      const double scale =
          std::pow(static_cast<float>(shares[i] * count + 1e-6), static_cast<float>(power)) /
          std::sqrt(squares[i] / mean + ridge);
      scales_[side][i] = static_cast<T>(scale);
      sum += squares[i] * scale * scale;
    }
    return sum;
  });
  totalSquares_ = extent.peers.sum(totalSquares_);
}

template <class T>
LinearMap<T> Equaliser<T>::map() {
  const auto apply = [this](Side side, const Factor<T>& other, const Factor<T>& result) {
    Job& job = algebra_.job;
    const Side far = opposite(side);
    const int stride = other.stride();
    const auto scaleRows = [&](Side which, Range range, const T* from, T* to) {
      for (int64_t i = range.begin; i < range.end; ++i, from += stride, to += stride) {
        const T scale = scales_[which][i];
#pragma omp simd
        for (int c = 0; c < stride; ++c) to[c] = from[c] * scale;
      }
    };
    if (scaled_[far].empty()) scaled_[far] = other.zerosLike(job);
    parallelFor(job, other.chunks(), [&](Range range, Worker&) {
      scaleRows(far, range, other.row(range.begin), scaled_[far].row(range.begin));
    });
    algebra_.forEachProduct(x_, side, scaled_[far], [&](Range range, const T* product, Worker&) {
      scaleRows(side, range, product, result.row(range.begin));
      return 0.0;
    });
  };
  return {{x_.extent(kSamples), x_.extent(kFeatures)}, apply};
}

template <class T>
void Equaliser<T>::undo(Side side, const Factor<T>& factor) const {
  factor.forEach(algebra_.job,
                 [scales = scales_[side].data()](int64_t i, int, T& entry) { entry /= scales[i]; });
}

template class Equaliser<float>;
template class Equaliser<double>;
template std::vector<double> sharesOfTotal(const Algebra<float>&, Observations<float>&, Side);
template std::vector<double> sharesOfTotal(const Algebra<double>&, Observations<double>&, Side);

}  // namespace nonneg
