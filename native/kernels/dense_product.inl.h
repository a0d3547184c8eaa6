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
      for (int64_t row = 0; row < p_.rows; row += kRows) {
        tile<kRows, Vectors>(row, column, width, first, depth);
      }
    }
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
        std::memcpy(packed, b, width * sizeof(T));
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

  static NONNEG_INLINE void accumulate(T* c, V sum, int64_t width, bool add) {
    if (width >= kLanes<T>) return store(c, add ? load<V>(c) + sum : sum);
    accumulatePart(c, sum, width, add);
  }

  __attribute__((noinline)) static void accumulatePart(T* c, V sum, int64_t width, bool add) {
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
