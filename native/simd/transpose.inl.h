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

// Piece i comes from row(first + i * kPieceLanes) + offset.
template <class T, class Row>
NONNEG_INLINE Vec<T> loadPieces(const Row& row, int first, int offset) {
  const auto piece = [&](int i) { return row(first + i * kPieceLanes<T>) + offset; };
#if NONNEG_VECTOR_BYTES == 64
  __m512 v = _mm512_zextps128_ps512(load<__m128>(piece(0)));
  v = _mm512_insertf32x4(v, load<__m128>(piece(1)), 1);
  v = _mm512_insertf32x4(v, load<__m128>(piece(2)), 2);
  v = _mm512_insertf32x4(v, load<__m128>(piece(3)), 3);
  return load<Vec<T>>(&v);
#elif NONNEG_VECTOR_BYTES == 32
  const __m256 v = _mm256_insertf128_ps(_mm256_castps128_ps256(load<__m128>(piece(0))),
                                        load<__m128>(piece(1)), 1);
  return load<Vec<T>>(&v);
#else
  return load<Vec<T>>(piece(0));
#endif
}

#if NONNEG_VECTOR_BYTES == 64
// Two pieces of each row at once, which halves the loads at the price of one more shuffle.
template <class T, class Row>
NONNEG_INLINE void twoPiecesToLanes(const Row& row, int offset, Vec<T>* lanes, int step) {
  constexpr int kPiece = kPieceLanes<T>;
  Vec<T> v[2 * kPiece];
  NONNEG_UNROLL
  for (int i = 0; i < 2 * kPiece; ++i) {
    const __m512 both = _mm512_insertf32x8(_mm512_castps256_ps512(load<__m256>(row(i) + offset)),
                                           load<__m256>(row(i + 2 * kPiece) + offset), 1);
    v[i] = load<Vec<T>>(&both);
  }
  transposePieces(v);
  transposePieces(v + kPiece);
  const __m512i first = _mm512_set_epi64(13, 12, 5, 4, 9, 8, 1, 0);
  const __m512i second = _mm512_set_epi64(15, 14, 7, 6, 11, 10, 3, 2);
  NONNEG_UNROLL
  for (int i = 0; i < kPiece; ++i) {
    const auto low = load<__m512d>(v + i);
    const auto high = load<__m512d>(v + i + kPiece);
    store(lanes + (offset + i) * step, _mm512_permutex2var_pd(low, first, high));
    store(lanes + (offset + i + kPiece) * step, _mm512_permutex2var_pd(low, second, high));
  }
}
#endif

// lanes[c * step][l] = row(l)[c], for c up to `components` rounded up to a whole piece.
template <class T, class Row>
NONNEG_INLINE void rowsToLanes(const Row& row, int components, Vec<T>* lanes, int step = 1) {
  constexpr int kPiece = kPieceLanes<T>;
  int c = 0;
#if NONNEG_VECTOR_BYTES == 64
  for (; c + kPiece < components; c += 2 * kPiece) twoPiecesToLanes<T>(row, c, lanes, step);
#endif
  for (; c < components; c += kPiece) {
    Vec<T> v[kPiece];
    NONNEG_UNROLL
    for (int i = 0; i < kPiece; ++i) v[i] = loadPieces<T>(row, i, c);
    transposePieces(v);
    NONNEG_UNROLL
    for (int i = 0; i < kPiece; ++i) store(lanes + (c + i) * step, v[i]);
  }
}

// The reverse of rowsToLanes.
template <class T, class Row>
NONNEG_INLINE void lanesToRows(const Vec<T>* lanes, int components, const Row& row, int step = 1) {
  constexpr int kPiece = kPieceLanes<T>;
  for (int c = 0; c < components; c += kPiece) {
    Vec<T> v[kPiece];
    NONNEG_UNROLL
    for (int i = 0; i < kPiece; ++i) v[i] = lanes[(c + i) * step];
    transposePieces(v);
    NONNEG_UNROLL
    for (int lane = 0; lane < kLanes<T>; ++lane) {
      const T* piece = reinterpret_cast<const T*>(&v[lane % kPiece]) + lane / kPiece * kPiece;
      store(row(lane) + c, load<Vec<T, 16>>(piece));
    }
  }
}

// Alternate lanes of a and then b, or with `Merging` the reverse of that for half of them.
template <bool Merging, int Part, class V, int... Lane>
NONNEG_INLINE V alternate(V a, V b, std::integer_sequence<int, Lane...>) {
#define NONNEG_SOURCE_LANE \
  (Merging ? Part * kLanesOf<V> / 2 + Lane / 2 + Lane % 2 * kLanesOf<V> : 2 * Lane + Part)
#ifdef __clang__
  return __builtin_shufflevector(a, b, NONNEG_SOURCE_LANE...);
#else
  return __builtin_shuffle(a, b, decltype(a < b){NONNEG_SOURCE_LANE...});
#endif
#undef NONNEG_SOURCE_LANE
}

// Turns four vectors of consecutive rows of four into one vector for each component, or back.
// Only AVX-512 shuffles two whole vectors in one instruction.
inline constexpr bool kShufflesWholeVectors = kVectorBytes == 64;

template <bool ToRows, class V>
NONNEG_INLINE void transposeRowsOfFour(const V* from, int fromStep, V* to, int toStep) {
  constexpr auto kAll = std::make_integer_sequence<int, kLanesOf<V>>();
  V v[4];
  NONNEG_UNROLL
  for (int i = 0; i < 4; ++i) v[i] = load<V>(from + i * fromStep);
  NONNEG_UNROLL
  for (int round = 0; round < 2; ++round) {
    const V old[4] = {v[0], v[1], v[2], v[3]};
    NONNEG_UNROLL
    for (int i = 0; i < 2; ++i) {
      const V a = old[ToRows ? i : 2 * i];
      const V b = old[ToRows ? i + 2 : 2 * i + 1];
      v[ToRows ? 2 * i : i] = alternate<ToRows, 0>(a, b, kAll);
      v[ToRows ? 2 * i + 1 : i + 2] = alternate<ToRows, 1>(a, b, kAll);
    }
  }
  NONNEG_UNROLL
  for (int i = 0; i < 4; ++i) store(to + i * toStep, v[i]);
}

// As rowsToLanes and lanesToRows, for consecutive rows.
template <class T>
NONNEG_INLINE void runToLanes(const T* first, int64_t stride, int components, Vec<T>* lanes,
                              int step = 1) {
  if (kShufflesWholeVectors && stride == 4) {
    return transposeRowsOfFour<false>(reinterpret_cast<const Vec<T>*>(first), 1, lanes, step);
  }
  rowsToLanes<T>([=](int lane) { return first + lane * stride; }, components, lanes, step);
}

template <class T>
NONNEG_INLINE void lanesToRun(const Vec<T>* lanes, int components, T* first, int64_t stride,
                              int step) {
  if (kShufflesWholeVectors && stride == 4) {
    return transposeRowsOfFour<true>(lanes, step, reinterpret_cast<Vec<T>*>(first), 1);
  }
  lanesToRows<T>(
      lanes, components, [=](int lane) { return first + lane * stride; }, step);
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
