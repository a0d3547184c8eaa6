#pragma once

#include <array>

#include "linalg/algebra.h"
#include "linalg/svd.h"
#include "runtime/random.h"

namespace nonneg {

// W and H, indexed by Side.
template <class T>
using Factors = std::array<Factor<T>, 2>;

// Uniform entries, scaled so that the product has the data's mean.
template <class T>
Factors<T> randomStart(const Algebra<T>& algebra, const Observations<T>& x, int rank,
                       const Random& random);

// NNDSVD (Boutsidis and Gallopoulos 2008) on a randomised SVD; missing entries count as zeros.
// About half the entries are zero, unless `fillZeros` gives them small random values for a solver
// that cannot leave zero. Components beyond the data's rank are random.
template <class T>
Factors<T> nndsvdStart(const Algebra<T>& algebra, Observations<T>& x, int rank, bool fillZeros,
                       const Random& random);

// NNDSVD's factors from the leading triplets of an SVD. Gives the zeros `fill` times a random
// number below 1, and whole components beyond the SVD's rank `spare` times one.
template <class T>
Factors<T> nonNegativeParts(const Algebra<T>& algebra, const Svd<T>& svd, int rank, double fill,
                            double spare, const Random& random);

struct SpectralOptions {
  bool equalise;  // the loss weighs small values more than squared error does; implies `positive`
  bool positive;  // the solver cannot leave zero
  bool varied;    // begin at random rather than from NNDSVD, so that restarts differ
};

// Factorises a low-rank copy of the data, from a randomised SVD. That replaces the first several
// iterations for the price of two or three, and leads to better optima than a random start.
template <class T>
Factors<T> spectralStart(const Algebra<T>& algebra, Observations<T>& x, int rank,
                         const SpectralOptions& options, const Random& random);

// H from the samples that SPA picks (see spa.h), rescaled, and W by least squares. Components
// beyond the data's rank are random. With `positive`, nothing is zero where the data is not. X must
// be in memory, and its missing entries count as zeros.
template <class T>
Factors<T> spaStart(const Algebra<T>& algebra, Observations<T>& x, int rank, bool positive,
                    const Random& random);

// Moves a tenth of each component onto the data's own margins, which `shares` gives, so that
// nothing is zero where the data is not. An empty component gets entries of about `typical` / 10.
template <class T>
void blendWithMargins(const Algebra<T>& algebra, const Factor<T>& factor,
                      const std::vector<double>& shares, double typical);

// The mean entry of the product.
template <class T>
double meanPrediction(const Algebra<T>& algebra, const Factors<T>& factors);

// Scales both factors alike, so that the product has the given mean.
template <class T>
void matchMean(const Algebra<T>& algebra, const Factors<T>& factors, double mean);

}  // namespace nonneg
