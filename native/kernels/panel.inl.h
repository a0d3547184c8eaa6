// A panel holds the factor rows that go with some entries of X, transposed: for each block of
// kLanes entries, one vector per component. Every later pass is then a contiguous vector loop.
//
// The operations serve two layouts through the type S of a per-component value. With S = T the
// lanes are successive entries of one row, and sums run across them. With S = Vec<T> each lane is
// a row of its own, and nothing ever crosses lanes.

template <class T>
struct Panel {
  Vec<T>* vectors = nullptr;
  int64_t blocks = 0;
  int pitch = 0;

  // Loops take components four at a time. The odd pitch spreads a component over the cache's sets.
  static int pitchFor(int components) { return roundUp(components, 4) + 1; }

  Vec<T>* block(int64_t index) const { return vectors + index * pitch; }
};

// Packs consecutive rows. Lanes past the end of the range are zero.
template <class T>
void packRows(const Factor<T>& factor, Range range, Vec<T>* vectors) {
  const int pitch = Panel<T>::pitchFor(factor.rank());
  const int components = roundUp(factor.rank(), 4);
  const int64_t stride = factor.stride();
  int64_t first = range.begin;
  for (; first + kLanes<T> <= range.end; first += kLanes<T>, vectors += pitch) {
    runToLanes(factor.row(first), stride, components, vectors);
  }
  if (first == range.end) return;
  std::fill_n(vectors, components, Vec<T>{});
  for (int64_t i = first; i < range.end; ++i) {
    for (int c = 0; c < factor.rank(); ++c) vectors[c][i - first] = factor(i, c);
  }
}

template <class T>
int64_t packedSize(const Factor<T>& factor) {
  return roundUp<int64_t>(factor.rows(), kLanes<T>) * Panel<T>::pitchFor(factor.rank());
}

template <class T>
void packPanel(const Factor<T>& factor, Range range, T* packed) {
  T* first = packed + range.begin * Panel<T>::pitchFor(factor.rank());
  packRows(factor, range, reinterpret_cast<Vec<T>*>(first));
}

template <class S, class V>
NONNEG_INLINE S reduce(V v) {
  if constexpr (std::is_same_v<S, V>) {
    return v;
  } else {
    return sumLanes(v);
  }
}

template <class S, class V>
NONNEG_INLINE void reduceFour(const V* v, S* sums) {
  if constexpr (std::is_same_v<S, V>) {
    NONNEG_UNROLL
    for (int i = 0; i < 4; ++i) sums[i] = v[i];
  } else {
    sumLanesOfFour(v, sums);
  }
}

template <int Blocks, class T, class S, class Use>
NONNEG_INLINE void predictBlocks(const Panel<T> panel, int64_t first, const S* w, int rank,
                                 T offset, const Use& use) {
  const Vec<T>* block = panel.block(first);
  Vec<T> y[Blocks];
  NONNEG_UNROLL
  for (int i = 0; i < Blocks; ++i) y[i] = splat<Vec<T>>(offset);
  for (int c = 0; c < rank; ++c) {
    NONNEG_UNROLL
    for (int i = 0; i < Blocks; ++i) y[i] += w[c] * block[i * panel.pitch + c];
  }
  NONNEG_UNROLL
  for (int i = 0; i < Blocks; ++i) use(first + i, y[i]);
}

// Calls use(block, y) with y = offset + sum_c w_c panel_c. Several blocks at once hide the latency
// of the multiply-adds.
template <class T, class S, class Use>
NONNEG_INLINE void predict(const Panel<T> panel, const S* w, int rank, T offset, const Use& use) {
  int64_t b = 0;
  for (; b + 4 <= panel.blocks; b += 4) predictBlocks<4>(panel, b, w, rank, offset, use);
  for (; b < panel.blocks; ++b) predictBlocks<1>(panel, b, w, rank, offset, use);
}

template <int Components, class T, class S>
NONNEG_INLINE void projectSome(const Panel<T> panel, int first, const Vec<T>* r, S* sums) {
  Vec<T> sum[Components] = {};
  const Vec<T>* block = panel.vectors + first;
  for (int64_t b = 0; b < panel.blocks; ++b, block += panel.pitch) {
    NONNEG_UNROLL
    for (int i = 0; i < Components; ++i) sum[i] += r[b] * block[i];
  }
  NONNEG_UNROLL
  for (int i = 0; i < Components; i += 4) reduceFour(sum + i, sums + i);
}

// sums_c = the sum over entries of r panel_(basis + c), for c up to `rank` rounded up to 4.
template <class T, class S>
void project(const Panel<T> panel, int basis, int rank, const Vec<T>* r, S* sums) {
  int c = 0;
  for (; c + 4 < rank; c += 8) projectSome<8>(panel, basis + c, r, sums + c);
  if (c < rank) projectSome<4>(panel, basis + c, r, sums + c);
}

// A Rows x 4 tile of the Gram matrix, held in registers along the whole panel. A tile on the
// diagonal computes its lower triangle only.
template <int Rows, bool Diagonal, bool Weighted, class T, class S>
NONNEG_INLINE void gramTile(const Panel<T> panel, const Vec<T>* weights, const int* components,
                            int top, int left, S* gram, int pitch) {
  constexpr int kColumns = Diagonal ? Rows : 4;  // NOLINT(bugprone-branch-clone): Rows may be 4
  Vec<T> sum[Rows][4] = {};
  const Vec<T>* block = panel.vectors;
  for (int64_t b = 0; b < panel.blocks; ++b, block += panel.pitch) {
    Vec<T> scaled[Rows];
    NONNEG_UNROLL
    for (int i = 0; i < Rows; ++i) {
      scaled[i] = block[components[top + i]];
      if constexpr (Weighted) scaled[i] *= weights[b];
    }
    NONNEG_UNROLL
    for (int j = 0; j < kColumns; ++j) {
      const Vec<T> column = block[components[left + j]];
      NONNEG_UNROLL
      for (int i = Diagonal ? j : 0; i < Rows; ++i) sum[i][j] += scaled[i] * column;
    }
  }
  NONNEG_UNROLL
  for (int i = 0; i < Rows; ++i) reduceFour(sum[i], gram + (top + i) * pitch + left);
}

template <int Rows, bool Weighted, class T, class S>
void gramBand(const Panel<T> panel, const Vec<T>* weights, const int* components, int top, S* gram,
              int pitch) {
  for (int left = 0; left < top; left += 4) {
    if constexpr (Rows == 4 && kRegisters < 32) {
      gramTile<2, false, Weighted>(panel, weights, components, top, left, gram, pitch);
      gramTile<2, false, Weighted>(panel, weights, components, top + 2, left, gram, pitch);
    } else {
      gramTile<Rows, false, Weighted>(panel, weights, components, top, left, gram, pitch);
    }
  }
  gramTile<Rows, true, Weighted>(panel, weights, components, top, top, gram, pitch);
}

// The lower triangle of gram_ab = the sum over entries of weight panel_a panel_b, where a and b
// run over the `count` listed components. `pitch` is a multiple of 4.
template <bool Weighted, class T, class S>
void lowerGram(const Panel<T> panel, const Vec<T>* weights, const int* components, int count,
               S* gram, int pitch) {
  int top = 0;
  for (; top + 4 <= count; top += 4) {
    gramBand<4, Weighted>(panel, weights, components, top, gram, pitch);
  }
  if (count - top == 3) gramBand<3, Weighted>(panel, weights, components, top, gram, pitch);
  if (count - top == 2) gramBand<2, Weighted>(panel, weights, components, top, gram, pitch);
  if (count - top == 1) gramBand<1, Weighted>(panel, weights, components, top, gram, pitch);
}
