// Moves between k-contiguous rows and one vector per component. Shuffles stay within 16-byte
// pieces, which is cheap on every processor; the loads and stores do the rest of the moving.

template <class T>
inline constexpr int kPieceLanes = 16 / sizeof(T);

// Within each piece, interleaves runs of `Run` lanes from the low or the high halves of a and b.
template <int Run, bool High, class V, int... Lane>
NONNEG_INLINE V interleave(V a, V b, std::integer_sequence<int, Lane...>) {
  constexpr int kPiece = kPieceLanes<ElementOf<V>>;
#define NONNEG_SOURCE_LANE                                                              \
  (Lane / kPiece * kPiece + (High ? kPiece / 2 : 0) + Lane % kPiece / (2 * Run) * Run + \
   Lane % Run + Lane / Run % 2 * kLanesOf<V>)
#ifdef __clang__
  return __builtin_shufflevector(a, b, NONNEG_SOURCE_LANE...);
#else
  return __builtin_shuffle(a, b, decltype(a < b){NONNEG_SOURCE_LANE...});
#endif
#undef NONNEG_SOURCE_LANE
}

template <int Run, bool High, class V>
NONNEG_INLINE V interleave(V a, V b) {
  return interleave<Run, High>(a, b, std::make_integer_sequence<int, kLanesOf<V>>());
}

// Transposes the square that each piece forms across v[0..kPieceLanes).
template <class V>
NONNEG_INLINE void transposePieces(V* v) {
  const V low01 = interleave<1, false>(v[0], v[1]);
  const V high01 = interleave<1, true>(v[0], v[1]);
  if constexpr (kPieceLanes<ElementOf<V>> == 2) {
    v[0] = low01;
    v[1] = high01;
  } else {
    const V low23 = interleave<1, false>(v[2], v[3]);
    const V high23 = interleave<1, true>(v[2], v[3]);
    v[0] = interleave<2, false>(low01, low23);
    v[1] = interleave<2, true>(low01, low23);
    v[2] = interleave<2, false>(high01, high23);
    v[3] = interleave<2, true>(high01, high23);
  }
}

// Piece i comes from rows[i * kPieceLanes] + offset.
template <class T>
NONNEG_INLINE Vec<T> loadPieces(const T* const* rows, int offset) {
  [[maybe_unused]] constexpr int kStep = kPieceLanes<T>;
#if NONNEG_VECTOR_BYTES == 64
  __m512 v = _mm512_zextps128_ps512(load<__m128>(rows[0] + offset));
  v = _mm512_insertf32x4(v, load<__m128>(rows[kStep] + offset), 1);
  v = _mm512_insertf32x4(v, load<__m128>(rows[2 * kStep] + offset), 2);
  v = _mm512_insertf32x4(v, load<__m128>(rows[3 * kStep] + offset), 3);
  return load<Vec<T>>(&v);
#elif NONNEG_VECTOR_BYTES == 32
  const __m256 v = _mm256_insertf128_ps(_mm256_castps128_ps256(load<__m128>(rows[0] + offset)),
                                        load<__m128>(rows[kStep] + offset), 1);
  return load<Vec<T>>(&v);
#else
  return load<Vec<T>>(rows[0] + offset);
#endif
}

// lanes[c * step][l] = rows[l][c], for c up to `components` rounded up to a whole piece.
template <class T>
NONNEG_INLINE void rowsToLanes(const T* const* rows, int components, Vec<T>* lanes, int step = 1) {
  constexpr int kPiece = kPieceLanes<T>;
  for (int c = 0; c < components; c += kPiece) {
    Vec<T> v[kPiece];
    NONNEG_UNROLL
    for (int i = 0; i < kPiece; ++i) v[i] = loadPieces(rows + i, c);
    transposePieces(v);
    NONNEG_UNROLL
    for (int i = 0; i < kPiece; ++i) lanes[(c + i) * step] = v[i];
  }
}

// The reverse of rowsToLanes.
template <class T>
NONNEG_INLINE void lanesToRows(const Vec<T>* lanes, int components, T* const* rows, int step = 1) {
  constexpr int kPiece = kPieceLanes<T>;
  for (int c = 0; c < components; c += kPiece) {
    Vec<T> v[kPiece];
    NONNEG_UNROLL
    for (int i = 0; i < kPiece; ++i) v[i] = lanes[(c + i) * step];
    transposePieces(v);
    NONNEG_UNROLL
    for (int lane = 0; lane < kLanes<T>; ++lane) {
      const T* piece = reinterpret_cast<const T*>(&v[lane % kPiece]) + lane / kPiece * kPiece;
      store(rows[lane] + c, load<Vec<T, 16>>(piece));
    }
  }
}

// sums[i] = the sum of the lanes of v[i], for four vectors at a third of the cost of one by one.
template <class V>
NONNEG_INLINE void sumLanesOfFour(const V* v, ElementOf<V>* sums) {
  const V first = interleave<1, false>(v[0], v[1]) + interleave<1, true>(v[0], v[1]);
  const V second = interleave<1, false>(v[2], v[3]) + interleave<1, true>(v[2], v[3]);
  if constexpr (kPieceLanes<ElementOf<V>> == 2) {
    store(sums, foldPieces(first));
    store(sums + 2, foldPieces(second));
  } else {
    store(sums,
          foldPieces(interleave<2, false>(first, second) + interleave<2, true>(first, second)));
  }
}
