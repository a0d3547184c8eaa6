// Vector logarithm and exponential, good to about 2 units in the last place.

template <class T>
struct Format {
  using Bits = std::conditional_t<sizeof(T) == 4, uint32_t, uint64_t>;
  static constexpr int kMantissa = std::numeric_limits<T>::digits - 1;
  static constexpr int kBias = std::numeric_limits<T>::max_exponent - 1;
  // A small integer added to this lands in the low bits of the mantissa.
  static constexpr T kIntegerShift = T{1.5} * static_cast<T>(Bits{1} << kMantissa);
  // ln 2 in two parts, the first short enough that its product with an exponent is exact.
  static constexpr T kLn2High = 0.693359375;
  static constexpr T kLn2Low = static_cast<T>(-2.1219444005469058277e-4);
};

// Needs positive, finite, normal arguments; anything else gives finite nonsense.
// With x = 2^e m and m near 1, log x = e ln 2 + 2 atanh(s), where s = (m - 1) / (m + 1).
template <class V>
NONNEG_INLINE V logarithm(V x) {
  using T = ElementOf<V>;
  using F = Format<T>;
  using Bits = typename F::Bits;
  using B = Vec<Bits>;
  constexpr Bits kOne = std::bit_cast<Bits>(T{1});
  constexpr Bits kRootHalf = std::bit_cast<Bits>(static_cast<T>(0.70710678118654752));
  const B shifted = load<B>(&x) + (kOne - kRootHalf);
  const B exponentBits = (shifted >> F::kMantissa) + std::bit_cast<Bits>(F::kIntegerShift);
  const B mantissaBits = (shifted & ((Bits{1} << F::kMantissa) - 1)) + kRootHalf;
  const V e = load<V>(&exponentBits) - (F::kIntegerShift + F::kBias);
  const V m = load<V>(&mantissaBits);
  const V s = (m - T{1}) / (m + T{1});
  const V square = s * s;
  constexpr int kTerms = sizeof(T) == 4 ? 4 : 10;
  V series = splat<V>(T{2} / (2 * kTerms + 1));
  NONNEG_UNROLL
  for (int term = kTerms - 1; term >= 0; --term) {
    series = series * square + T{2} / static_cast<T>(2 * term + 1);
  }
  return e * std::numbers::ln2_v<T> + s * series;
}

// e^t = scale (1 + fraction). Arguments are clamped to where the result is finite and normal.
template <class V>
NONNEG_INLINE void splitExponential(V t, V& scale, V& fraction) {
  using T = ElementOf<V>;
  using F = Format<T>;
  using B = Vec<typename F::Bits>;
  constexpr T kLimit = sizeof(T) == 4 ? 87 : 708;
  t = min(max(t, splat<V>(-kLimit)), splat<V>(kLimit));
  const V shifted = t * std::numbers::log2e_v<T> + F::kIntegerShift;
  const V n = shifted - F::kIntegerShift;
  const V r = (t - n * F::kLn2High) - n * F::kLn2Low;
  const B scaleBits = (load<B>(&shifted) + F::kBias) << F::kMantissa;
  scale = load<V>(&scaleBits);

  constexpr int kTerms = sizeof(T) == 4 ? 7 : 13;
  double coefficient = 1 / (sizeof(T) == 4 ? 5040.0 : 6227020800.0);  // 1 / kTerms!
  V series = splat<V>(static_cast<T>(coefficient));
  NONNEG_UNROLL
  for (int term = kTerms; term > 1; --term) {
    coefficient *= term;
    series = series * r + static_cast<T>(coefficient);
  }
  fraction = series * r;
}

template <class V>
NONNEG_INLINE V exponential(V t) {
  V scale;
  V fraction;
  splitExponential(t, scale, fraction);
  return scale * fraction + scale;
}

// e^t - 1, accurate near t = 0.
template <class V>
NONNEG_INLINE V exponentialMinusOne(V t) {
  V scale;
  V fraction;
  splitExponential(t, scale, fraction);
  return scale * fraction + (scale - ElementOf<V>{1});
}

// For x >= 0, where 0 counts as the least normal number unless the exponent is a special case.
template <class V>
NONNEG_INLINE V power(V x, ElementOf<V> exponent) {
  using T = ElementOf<V>;
  if (exponent == 1) return x;
  if (exponent == T{0.5}) return squareRoot(x);
  if (exponent == T{-0.5}) return T{1} / squareRoot(x);
  return exponential(exponent * logarithm(max(x, splat<V>(std::numeric_limits<T>::min()))));
}
