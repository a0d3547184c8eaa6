// The embedded matrix product, made for a few rows of `a` against a large `b`. A strip of `b` is
// packed once into the first-level cache, and all rows of `a` are broadcast against it in place.
template <class T>
class DenseProduct {
 public:
  using V = Vec<T>;

  DenseProduct(const Product<T>& product, Scratch& scratch)
      : p_(product),
        rowStep_(product.aTransposed ? 1 : product.aStride),
        depthStep_(product.aTransposed ? product.aStride : 1),
        packed_(scratch.array<V>(kDepth * kVectors)) {}

  void run() {
    for (int64_t column = 0; column < p_.cols; column += kVectors * kLanes<T>) {
      strip<kVectors>(column, std::min<int64_t>(kVectors * kLanes<T>, p_.cols - column));
    }
  }

 private:
  // 6 x kVectors accumulators, the vectors of b and one broadcast fill the registers.
  static constexpr int kRows = 6;
  static constexpr int kVectors = kRegisters / 8;
  static constexpr int64_t kDepth = 16384 / (kVectors * sizeof(V));

  template <int Vectors>
  void strip(int64_t column, int64_t width) {
    if constexpr (Vectors > 1) {
      if (width <= (Vectors - 1) * kLanes<T>) return strip<Vectors - 1>(column, width);
    }
    for (int64_t first = 0; first < p_.depth; first += kDepth) {
      const int64_t depth = std::min(kDepth, p_.depth - first);
      pack<Vectors>(p_.b + first * p_.bStride + column, depth, width);
      // The rows of the next block lie far apart, so each tile requests its share of them.
      const int64_t nextFirst = (first + depth) % p_.depth;
      const int64_t nextColumn = nextFirst == 0 ? column + width : column;
      const int64_t nextDepth = nextColumn < p_.cols ? std::min(kDepth, p_.depth - nextFirst) : 0;
      const int64_t share = divideUp(nextDepth, divideUp<int64_t>(p_.rows, kRows));
      for (int64_t row = 0, d = 0; row < p_.rows; row += kRows) {
        for (const int64_t end = std::min(d + share, nextDepth); d < end; ++d) {
          request<Vectors>(p_.b + (nextFirst + d) * p_.bStride + nextColumn);
        }
        tile<kRows, Vectors>(row, column, width, first, depth);
      }
    }
  }

  template <int Vectors>
  static NONNEG_INLINE void request(const T* b) {
    for (size_t byte = 0; byte <= Vectors * sizeof(V); byte += kAlignment)
      prefetch(b + byte / sizeof(T));
  }

  template <int Vectors>
  void pack(const T* b, int64_t depth, int64_t width) {
    V* packed = packed_;
    for (int64_t d = 0; d < depth; ++d, b += p_.bStride, packed += Vectors) {
      if (width == Vectors * kLanes<T>) {
        NONNEG_UNROLL
        for (int v = 0; v < Vectors; ++v) packed[v] = load<V>(b + v * kLanes<T>);
      } else {
        packed[Vectors - 1] = V{};
        T* target = reinterpret_cast<T*>(packed);
        int64_t j = 0;
        for (; j + kPieceLanes<T> <= width; j += kPieceLanes<T>)
          store(target + j, load<Vec<T, 16>>(b + j));
        for (; j < width; ++j) target[j] = b[j];
      }
    }
  }

  template <int Rows, int Vectors>
  void tile(int64_t row, int64_t column, int64_t width, int64_t first, int64_t depth) {
    if constexpr (Rows > 1) {
      if (p_.rows - row < Rows) return tile<Rows - 1, Vectors>(row, column, width, first, depth);
    }
    V sum[Rows][Vectors] = {};
    const T* a = p_.a + row * rowStep_ + first * depthStep_;
    const V* b = packed_;
    for (int64_t d = 0; d < depth; ++d, a += depthStep_, b += Vectors) {
      NONNEG_UNROLL
      for (int i = 0; i < Rows; ++i) {
        NONNEG_UNROLL
        for (int v = 0; v < Vectors; ++v) sum[i][v] += a[i * rowStep_] * b[v];
      }
    }
    const T alpha = p_.alpha;
    NONNEG_UNROLL
    for (int i = 0; i < Rows; ++i) {
      T* c = p_.c + (row + i) * p_.cStride + column;
      NONNEG_UNROLL
      for (int v = 0; v < Vectors; ++v) {
        accumulate(c + v * kLanes<T>, alpha * sum[i][v], width - v * kLanes<T>, first > 0);
      }
    }
  }

  template <class Part>
  static NONNEG_INLINE void accumulate(T* c, Part sum, int64_t width, bool add) {
    if (width >= kLanesOf<Part>) return store(c, add ? load<Part>(c) + sum : sum);
    if constexpr (sizeof(Part) > 16) {
      using Half = Vec<T, sizeof(Part) / 2>;
      if (width == kLanesOf<Half>) return accumulate(c, load<Half>(&sum), width, add);
    }
    accumulatePart(c, sum, width, add);
  }

  template <class Part>
  __attribute__((noinline)) static void accumulatePart(T* c, Part sum, int64_t width, bool add) {
    for (int64_t lane = 0; lane < width; ++lane) c[lane] = add ? c[lane] + sum[lane] : sum[lane];
  }

  const Product<T>& p_;
  const int64_t rowStep_;
  const int64_t depthStep_;
  V* packed_;
};

template <class T>
void multiplyDense(const Product<T>& product, Scratch& scratch) {
  DenseProduct<T>(product, scratch).run();
}
