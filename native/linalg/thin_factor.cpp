#include "linalg/thin_factor.h"

#include <algorithm>

namespace nonneg {

template <class T>
bool ThinFactor<T>::serves(const Observations<T>& x, int rank) {
  return x.dense() && x.unweighted() && rank <= ThinRows<T>::kLargestRank &&
         std::min(x.size(kSamples), x.size(kFeatures)) >= ThinRows<T>::kShortest;
}

template <class T>
ThinFactor<T>::ThinFactor(const Algebra<T>& algebra, Observations<T>& x, Side side,
                          const Factor<T>& other)
    : algebra_(algebra),
      kernels_(thinKernels<T>(algebra.backend.instructions())),
      other_(other),
      basis_((other.rows() + ThinRows<T>::kShortest) * other.stride()),
      rows_{&x.by(algebra.job, side), x.scale, other.rank(), basis_.data()} {
  kernels_.packBasis(other, basis_.data());
}

template <class T>
double ThinFactor<T>::squaredError(const Factor<T>& own) const {
  return parallelSum(algebra_.job, rows_.x->chunks(1, 4, 4), [&](Range range, Worker&) {
    return kernels_.squaredError(rows_, range, own);
  });
}

template <class T>
double ThinFactor<T>::split(double beta, bool measure, const Factor<T>& own,
                            const Factor<T>& numerator, const Factor<T>& denominator) const {
  std::vector<T> sums(beta == 1 ? other_.stride() : 0);
  if (beta == 1) std::ranges::copy(algebra_.sums(other_), sums.begin());
  const double loss =
      parallelSum(algebra_.job, rows_.x->chunks(1, 4, 4), [&](Range range, Worker&) {
        for (size_t c = 0; c < sums.size(); c += 4) {
          for (int64_t i = range.begin; i < range.end; ++i) {
            std::copy_n(&sums[c], 4, denominator.row(i) + c);
          }
        }
        return kernels_.split(rows_, static_cast<T>(beta), measure, range, own, numerator,
                              denominator);
      });
  return loss < 0 ? 0 : loss;
}

template class ThinFactor<float>;
template class ThinFactor<double>;

}  // namespace nonneg
