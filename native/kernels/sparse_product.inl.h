// Compressed rows times a factor. Each non-zero adds one factor row to `Count` accumulators of
// type V, and successive non-zeros take turns among several sets of them, to hide the latency.
template <class V, int Count, class T>
void multiplyColumns(const Rows<T>& x, Range range, const T* other, int64_t stride, T scale,
                     T* product) {
  constexpr int kSets = Count <= 2 ? 4 : (Count <= 4 ? 2 : 1);
  constexpr int kWidth = kLanesOf<V>;
  const int32_t* indices = x.indices;
  const T* values = x.values;
  const int64_t last = x.stored() - 1;
  for (int64_t i = range.begin; i < range.end; ++i, product += stride) {
    V sum[kSets][Count] = {};
    int64_t p = x.offsets[i];
    const int64_t end = x.offsets[i + 1];
    for (; p + kSets <= end; p += kSets) {
      prefetch(indices + std::min(p + 512, last));
      prefetch(values + std::min(p + 512, last));
      NONNEG_UNROLL
      for (int set = 0; set < kSets; ++set) {
        const T* row = other + indices[p + set] * stride;
        NONNEG_UNROLL
        for (int v = 0; v < Count; ++v) sum[set][v] += values[p + set] * load<V>(row + v * kWidth);
      }
    }
    for (; p < end; ++p) {
      const T* row = other + indices[p] * stride;
      NONNEG_UNROLL
      for (int v = 0; v < Count; ++v) sum[0][v] += values[p] * load<V>(row + v * kWidth);
    }
    NONNEG_UNROLL
    for (int v = 0; v < Count; ++v) {
      NONNEG_UNROLL
      for (int set = 1; set < kSets; ++set) sum[0][v] += sum[set][v];
      store(product + v * kWidth, sum[0][v] * scale);
    }
  }
}

template <int Count, class T>
void multiplyUpTo(int count, const Rows<T>& x, Range range, const T* other, int64_t stride, T scale,
                  T* product) {
  if constexpr (Count > 1) {
    if (count < Count)
      return multiplyUpTo<Count - 1>(count, x, range, other, stride, scale, product);
  }
  multiplyColumns<Vec<T>, Count>(x, range, other, stride, scale, product);
}

template <class T>
void multiplySparse(const Rows<T>& x, Range range, const Factor<T>& other, T scale, T* product) {
  const int stride = other.stride();
  if (stride < kLanes<T>) {
    if (stride * sizeof(T) == 16) {
      return multiplyColumns<Vec<T, 16>, 1>(x, range, other.data(), stride, scale, product);
    }
    constexpr int kHalf = std::max(kVectorBytes / 2, 16);
    return multiplyColumns<Vec<T, kHalf>, 1>(x, range, other.data(), stride, scale, product);
  }
  constexpr int kMostVectors = 8;
  const int vectors = divideUp(roundUp(other.rank(), 4), kLanes<T>);
  for (int first = 0; first < vectors; first += kMostVectors) {
    const int column = first * kLanes<T>;
    multiplyUpTo<kMostVectors>(vectors - first, x, range, other.data() + column, stride, scale,
                               product + column);
  }
}

template <class T>
void addResiduals(const Rows<T>& x, T scale, Range range, const Factor<T>& own,
                  const Factor<T>& other, double* sums) {
  using Narrow = Vec<T, 2 * sizeof(T)>;
  using Wide = Vec<double, 16>;
  const int rank = own.rank();
  double residuals = 0;
  double predictions = 0;
  for (int64_t i = range.begin; i < range.end; ++i) {
    const T* w = own.row(i);
    for (int64_t p = x.start(i); p < x.start(i + 1); ++p) {
      const T* h = other.row(x.column(i, p));
      Wide products{};
      for (int c = 0; c < rank; c += 2) {
        products += __builtin_convertvector(load<Narrow>(w + c), Wide) *
                    __builtin_convertvector(load<Narrow>(h + c), Wide);
      }
      const double y = products[0] + products[1];
      const double residual = x.values[p] * scale - y;
      residuals += residual * residual;
      predictions += y * y;
    }
  }
  sums[0] += residuals;
  sums[1] += predictions;
}
