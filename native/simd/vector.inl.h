// Vectors of the width NONNEG_VECTOR_BYTES. Like every .inl.h file, this is compiled once for each
// instruction set, inside that set's namespace, and so includes nothing itself.

inline constexpr int kVectorBytes = NONNEG_VECTOR_BYTES;
#if NONNEG_VECTOR_BYTES == 64 || defined(__aarch64__)
inline constexpr int kRegisters = 32;
#else
inline constexpr int kRegisters = 16;
#endif

template <class T, int Bytes>
struct VectorOf {
  // GCC drops the attribute from a dependent alias, but not from a typedef.
  typedef T Type __attribute__((vector_size(Bytes)));  // NOLINT(modernize-use-using)
};

template <class T, int Bytes = kVectorBytes>
using Vec = typename VectorOf<T, Bytes>::Type;

template <class V>
using ElementOf = std::remove_cvref_t<decltype(std::declval<V>()[0])>;

template <class V>
inline constexpr int kLanesOf = sizeof(V) / sizeof(ElementOf<V>);

template <class T>
inline constexpr int kLanes = kVectorBytes / sizeof(T);

template <class V>
NONNEG_INLINE V load(const void* source) {
  V vector;
  std::memcpy(&vector, source, sizeof(V));
  return vector;
}

template <class V>
NONNEG_INLINE void store(void* target, V vector) {
  std::memcpy(target, &vector, sizeof(V));
}

// Asks for a cache line. GCC takes a function that only prefetches for one without effects, and
// drops its calls, unless the empty assembly says otherwise.
NONNEG_INLINE void prefetch(const void* address) {
  __builtin_prefetch(address, 0, 2);
  asm volatile("");
}

// Works for a scalar V too. Subtracting zero, unlike adding it, is exact and compiles to nothing.
template <class V, class T>
NONNEG_INLINE V splat(T value) {
  return value - V{};
}

// Both return `b` when either argument is NaN, as the instructions do.
template <class V>
NONNEG_INLINE V max(V a, V b) {
  return a > b ? a : b;
}

template <class V>
NONNEG_INLINE V min(V a, V b) {
  return a < b ? a : b;
}

template <class V>
NONNEG_INLINE V squareRoot(V v) {
#if NONNEG_VECTOR_BYTES == 64
  // The masked form, because GCC 12 warns of an uninitialised value inside the plain one.
  if constexpr (kLanesOf<V> == 16) return _mm512_maskz_sqrt_ps(0xffff, v);
  if constexpr (kLanesOf<V> == 8) return _mm512_maskz_sqrt_pd(0xff, v);
#elif NONNEG_VECTOR_BYTES == 32
  if constexpr (kLanesOf<V> == 8) return _mm256_sqrt_ps(v);
  if constexpr (kLanesOf<V> == 4) return _mm256_sqrt_pd(v);
#else
  for (int lane = 0; lane < kLanesOf<V>; ++lane) v[lane] = std::sqrt(v[lane]);
  return v;
#endif
}

// Whether the result of a comparison, scalar or vector, is true anywhere.
NONNEG_INLINE bool any(bool condition) { return condition; }

template <class Mask>
NONNEG_INLINE bool any(Mask mask) {
#if NONNEG_VECTOR_BYTES == 64
  return _mm512_test_epi32_mask(load<__m512i>(&mask), load<__m512i>(&mask)) != 0;
#elif NONNEG_VECTOR_BYTES == 32
  return _mm256_movemask_epi8(load<__m256i>(&mask)) != 0;
#else
  const auto halves = load<Vec<uint64_t>>(&mask);
  return (halves[0] | halves[1]) != 0;
#endif
}

// The sum of a vector's 16-byte pieces.
template <class V>
NONNEG_INLINE Vec<ElementOf<V>, 16> foldPieces(V v) {
  if constexpr (sizeof(V) == 16) {
    return v;
  } else {
    using Half = Vec<ElementOf<V>, sizeof(V) / 2>;
    return foldPieces(load<Half>(&v) + load<Half>(reinterpret_cast<std::byte*>(&v) + sizeof(Half)));
  }
}

template <class V>
NONNEG_INLINE ElementOf<V> sumLanes(V v) {
  const auto piece = foldPieces(v);
  if constexpr (sizeof(piece[0]) == 4) return (piece[0] + piece[2]) + (piece[1] + piece[3]);
  return piece[0] + piece[1];
}

template <class V>
NONNEG_INLINE double sumLanesInDouble(V v) {
  double sum = 0;
  for (int lane = 0; lane < kLanesOf<V>; ++lane) sum += v[lane];
  return sum;
}
