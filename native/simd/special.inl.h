// Vector log Gamma and its derivatives, for positive, finite, normal arguments. The error is a few
// units in the last place of the result or of 10, whichever is larger.

// An argument raised to where the asymptotic series hold, as y = x + kSteps or y = x.
template <class V>
struct Raised {
  using T = ElementOf<V>;
  static constexpr int kSteps = sizeof(T) == 4 ? 5 : 10;
  static constexpr int kTerms = sizeof(T) == 4 ? 3 : 8;

  V y;
  V reciprocal;  // 1 / y
  // p(x) = x (x + 1) ... (y - 1) and its derivative, so that Gamma(y) = p Gamma(x).
  V product;
  V slope;
};

template <class V>
NONNEG_INLINE Raised<V> raised(V x) {
  using T = ElementOf<V>;
  constexpr T kSteps = Raised<V>::kSteps;
  const V one = splat<V>(T{1});
  const V small = min(x, splat<V>(kSteps));
  V product = small;
  V slope = one;
  NONNEG_UNROLL
  for (int step = 1; step < Raised<V>::kSteps; ++step) {
    const V next = small + static_cast<T>(step);
    slope = slope * next + product;
    product *= next;
  }
  const V y = x < kSteps ? x + kSteps : x;
  return {y, one / y, x < kSteps ? product : one, x < kSteps ? slope : V{}};
}

// The sum over n of B_2n / y^(2n - 2), divided by none, the first or both of 2n and 2n - 1.
template <int Divisors, class V>
NONNEG_INLINE V bernoulliSeries(V reciprocal) {
  const V square = reciprocal * reciprocal;
  V series{};
  NONNEG_UNROLL
  for (int n = Raised<V>::kTerms; n > 0; --n) {
    const int divisor = (Divisors > 0 ? 2 * n : 1) * (Divisors > 1 ? 2 * n - 1 : 1);
    series = series * square + static_cast<ElementOf<V>>(kBernoulli[n - 1] / divisor);
  }
  return series;
}

// psi(x) - log y. With it, exp(psi(x)) needs no logarithm.
template <class V>
NONNEG_INLINE V digammaExcess(const Raised<V>& x) {
  const V r = x.reciprocal;
  return -r * (ElementOf<V>{0.5} + r * bernoulliSeries<1>(r)) - x.slope / x.product;
}

template <class V>
NONNEG_INLINE V digamma(const Raised<V>& x) {
  return logarithm(x.y) + digammaExcess(x);
}

template <class V>
NONNEG_INLINE V logGamma(const Raised<V>& x) {
  using T = ElementOf<V>;
  constexpr T kLogRootTwoPi = static_cast<T>(0.91893853320467274178);
  return (x.y - T{0.5}) * logarithm(x.y) - x.y + kLogRootTwoPi +
         x.reciprocal * bernoulliSeries<2>(x.reciprocal) - logarithm(x.product);
}

// Overflows where 1 / x^2 does.
template <class V>
NONNEG_INLINE V trigamma(V x) {
  using T = ElementOf<V>;
  constexpr T kSteps = Raised<V>::kSteps;
  V steps{};
  NONNEG_UNROLL
  for (int step = Raised<V>::kSteps - 1; step >= 0; --step) {
    const V term = T{1} / (x + static_cast<T>(step));
    steps += term * term;
  }
  const V r = T{1} / (x + kSteps);
  return steps + r * (T{1} + r * (T{0.5} + r * bernoulliSeries<0>(r)));
}
