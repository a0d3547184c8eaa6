// Single passes over the rows of a factor.

// Rows are summed in T for a short run only, and the runs in float64. The objective is a small
// difference of these sums, and their rounding errors then average out rather than add up.
template <class T>
void addGram(const Factor<T>& factor, Range range, double* gram, Scratch& scratch) {
  constexpr int64_t kRun = 16 * kLanes<T>;
  const int rank = factor.rank();
  const int pitch = roundUp(rank, 4);
  Panel<T> panel{nullptr, 0, Panel<T>::pitchFor(rank)};
  T* part = nullptr;
  int* components = nullptr;
  Carver::carve(scratch, [&](Carver& take) {
    take(panel.vectors, kRun / kLanes<T> * panel.pitch);
    take(part, rank * pitch);
    take(components, rank);
  });
  for (int c = 0; c < rank; ++c) components[c] = c;
  for (int64_t first = range.begin; first < range.end; first += kRun) {
    const Range run{first, std::min(first + kRun, range.end)};
    panel.blocks = divideUp<int64_t>(run.size(), kLanes<T>);
    packRows(factor, run, panel.vectors);
    lowerGram<false, T, T>(panel, nullptr, components, rank, part, pitch);
    for (int c = 0; c < rank; ++c) {
      for (int d = 0; d <= c; ++d) gram[c * rank + d] += part[c * pitch + d];
    }
  }
  for (int c = 0; c < rank; ++c) {
    for (int d = 0; d < c; ++d) gram[d * rank + c] = gram[c * rank + d];
  }
}

template <class T>
void addRows(const Factor<T>& factor, Range range, double* sums) {
  using Wide = Vec<double, std::min(kVectorBytes, 32)>;
  constexpr int kWidth = kLanesOf<Wide>;
  using Narrow = Vec<T, kWidth * sizeof(T)>;
  for (int first = 0; first < factor.rank(); first += 4) {
    Wide sum[4 / kWidth] = {};
    for (int64_t i = range.begin; i < range.end; ++i) {
      NONNEG_UNROLL
      for (int v = 0; v < 4 / kWidth; ++v) {
        sum[v] += __builtin_convertvector(load<Narrow>(factor.row(i) + first + v * kWidth), Wide);
      }
    }
    for (int c = 0; c < std::min(4, factor.rank() - first); ++c) {
      sums[first + c] += sum[c / kWidth][c % kWidth];
    }
  }
}

template <class V, class T>
NONNEG_INLINE void extrapolateVector(const T* nextAt, const T* previousAt, T momentum,
                                     bool keepPositive, T floor, T* result) {
  const V next = load<V>(nextAt);
  const V step = momentum * (next - load<V>(previousAt));
  V moved = max(next + step, V{});
  if (keepPositive) {
    const V shrunk = max(next * (next / (next - step)), min(next, splat<V>(floor)));
    moved = step < 0 ? shrunk : moved;
  }
  store(result, moved);
}

template <class T>
void extrapolate(const Factor<T>& next, const Factor<T>& previous, T momentum, bool keepPositive,
                 T floor, Range range, const Factor<T>& result) {
  const T* to = next.row(range.begin);
  const T* from = previous.row(range.begin);
  T* out = result.row(range.begin);
  const int64_t size = range.size() * next.stride();
  int64_t p = 0;
  for (; p + kLanes<T> <= size; p += kLanes<T>) {
    extrapolateVector<Vec<T>>(to + p, from + p, momentum, keepPositive, floor, out + p);
  }
  for (; p < size; p += kPieceLanes<T>) {
    extrapolateVector<Vec<T, 16>>(to + p, from + p, momentum, keepPositive, floor, out + p);
  }
}
