// The kernels of thin.h for one instruction set.

// clang-format off
#include "simd/vector.inl.h"
#include "simd/math.inl.h"
#include "simd/transpose.inl.h"
// clang-format on

// What an entry x with prediction y adds to the gradient's two parts, and to the loss.
template <class V>
struct EntryTerms {
  V pull{};
  V push{};
  V loss{};
};

enum Uses : uint8_t { kPrediction = 1, kPull = 2, kPush = 4, kLoss = 8 };

template <class T>
struct ThinPass {
  const ThinRows<T>& rows;
  Range range;
  const T* own;  // these three are laid out as a Factor, from the range's first row
  T* pulls;
  T* pushes;
};

// Several rows share each load of the basis, and hide each other's latency.
template <int Rank, int Used, class T, class Terms>
double passOverRows(const ThinPass<T>& pass, const Terms& termsOf) {
  using V = Vec<T>;
  constexpr int kStride = Rank <= 4 ? 4 : 8;
  constexpr int kSums = Rank * ((Used & kPush) != 0 ? 2 : 1) + ((Used & kPrediction) != 0 ? 4 : 0);
  constexpr int kAtOnce = std::clamp(kRegisters * 5 / 8 / kSums, 1, 4);
  const int64_t width = pass.rows.x->width;
  const int64_t blocks = divideUp<int64_t>(width, kLanes<T>);
  const int64_t count = pass.range.size();
  const T scale = pass.rows.scale;
  V fresh{};
  for (int lane = 0; lane < kLanes<T>; ++lane) fresh[lane] = lane >= blocks * kLanes<T> - width;

  double total = 0;
  for (int64_t first = 0; first < count; first += kAtOnce) {
    const auto rowOf = [&](int r) { return std::min(first + r, count - 1); };
    const T* values = pass.rows.x->values + pass.range.begin * width;
    const V* basis = reinterpret_cast<const V*>(pass.rows.basis);
    V pull[kAtOnce][kStride] = {};
    V push[kAtOnce][kStride] = {};
    V loss[kAtOnce] = {};
    for (int64_t b = 0; b < blocks; ++b, basis += kStride) {
      const int64_t column = std::min(b * kLanes<T>, width - kLanes<T>);
      const V counts = b + 1 < blocks ? splat<V>(T{1}) : fresh;
      NONNEG_UNROLL
      for (int r = 0; r < kAtOnce; ++r) {
        const T* entries = values + rowOf(r) * width + column;
        prefetch(entries + 2048 / sizeof(T));
        V y{};
        if constexpr ((Used & kPrediction) != 0) {
          const T* w = pass.own + rowOf(r) * kStride;
          y = w[0] * basis[0];
          NONNEG_UNROLL
          for (int c = 1; c < Rank; ++c) y += w[c] * basis[c];
        }
        const EntryTerms<V> terms = termsOf(scale * load<V>(entries), y);
        if constexpr ((Used & kLoss) != 0) loss[r] += counts > 0 ? terms.loss : V{};
        NONNEG_UNROLL
        for (int c = 0; c < Rank; ++c) {
          if constexpr ((Used & kPull) != 0) pull[r][c] += terms.pull * basis[c];
          if constexpr ((Used & kPush) != 0) push[r][c] += terms.push * basis[c];
        }
      }
    }
    NONNEG_UNROLL
    for (int r = 0; r < kAtOnce; ++r) {
      NONNEG_UNROLL
      for (int c = 0; c < kStride; c += 4) {
        const int64_t at = rowOf(r) * kStride + c;
        if constexpr ((Used & kPull) != 0) sumLanesOfFour(pull[r] + c, pass.pulls + at);
        if constexpr ((Used & kPush) != 0) sumLanesOfFour(push[r] + c, pass.pushes + at);
      }
      if ((Used & kLoss) != 0 && first + r < count) total += sumLanes(loss[r]);
    }
  }
  return total;
}

template <int Used, class T, class Terms>
double atRank(const ThinPass<T>& pass, const Terms& termsOf) {
  const int rank = pass.rows.rank;
  if (rank <= 3) return passOverRows<3, Used>(pass, termsOf);
  if (rank <= 4) return passOverRows<4, Used>(pass, termsOf);
  if (rank <= 6) return passOverRows<6, Used>(pass, termsOf);
  return passOverRows<8, Used>(pass, termsOf);
}

template <class V>
struct Entry {
  NONNEG_INLINE EntryTerms<V> operator()(V x, V /*y*/) const { return {.pull = x}; }
};

template <class V>
struct Residual {
  NONNEG_INLINE EntryTerms<V> operator()(V x, V y) const { return {.loss = (x - y) * (x - y)}; }
};

template <class V>
NONNEG_INLINE V guarded(V y) {
  using T = ElementOf<V>;
  return max(y, splat<V>(sizeof(T) == 4 ? T{1e-14F} : static_cast<T>(1e-100)));
}

template <class V>
NONNEG_INLINE V guardedLogarithm(V ratio) {
  return logarithm(max(ratio, splat<V>(std::numeric_limits<ElementOf<V>>::min())));
}

template <class V>
struct Poisson {
  NONNEG_INLINE EntryTerms<V> operator()(V x, V y) const {
    y = guarded(y);
    const V ratio = x / y;
    return {.pull = ratio, .loss = x * guardedLogarithm(ratio) + (y - x)};
  }
};

// At these betas the loss needs no general power.
template <class V>
struct HalfPowers {
  using T = ElementOf<V>;
  T beta;
  bool measure;

  NONNEG_INLINE EntryTerms<V> operator()(V x, V y) const {
    y = guarded(y);
    if (beta == 0) {
      const V push = T{1} / y;
      const V ratio = x * push;
      return {ratio * push, push, measure ? (ratio - T{1}) - guardedLogarithm(ratio) : V{}};
    }
    const V root = squareRoot(y);
    const V inverse = T{1} / root;
    const V push = beta < 1 ? inverse : root;
    V loss{};
    if (measure) {
      const V gap = squareRoot(x) - root;
      loss = gap * gap * (beta < 1 ? T{2} * inverse : T{2} * root + T{4} / 3 * gap);
    }
    return {x * push * inverse * inverse, push, loss};
  }
};

template <class T>
void multiply(const ThinRows<T>& rows, Range range, T* product) {
  atRank<kPull>(ThinPass<T>{rows, range, nullptr, product, nullptr}, Entry<Vec<T>>());
}

template <class T>
double squaredError(const ThinRows<T>& rows, Range range, const Factor<T>& own) {
  const ThinPass<T> pass{rows, range, own.row(range.begin), nullptr, nullptr};
  return atRank<kPrediction | kLoss>(pass, Residual<Vec<T>>()) / 2;
}

template <class T>
double split(const ThinRows<T>& rows, T beta, bool measure, Range range, const Factor<T>& own,
             const Factor<T>& numerator, const Factor<T>& denominator) {
  const int64_t first = range.begin;
  const ThinPass<T> pass{rows, range, own.row(first), numerator.row(first), denominator.row(first)};
  if (beta != 1) {
    return atRank<kPrediction | kPull | kPush | kLoss>(pass, HalfPowers<Vec<T>>{beta, measure});
  }
  if (measure) return atRank<kPrediction | kPull | kLoss>(pass, Poisson<Vec<T>>());
  return atRank<kPrediction | kPull>(pass, Poisson<Vec<T>>());
}

// One vector for each block and component. The last block ends with the row, so that it reads no
// further, and has zeros where it overlaps the one before.
template <class T>
void packBasis(const Factor<T>& other, T* basis) {
  const int stride = other.stride();
  const int64_t whole = other.rows() / kLanes<T>;
  auto* vectors = reinterpret_cast<Vec<T>*>(basis);
  for (int64_t b = 0; b < whole; ++b, vectors += stride) {
    runToLanes(other.row(b * kLanes<T>), stride, stride, vectors);
  }
  std::fill_n(vectors, stride, Vec<T>{});
  for (int64_t j = whole * kLanes<T>; j < other.rows(); ++j) {
    for (int c = 0; c < stride; ++c) vectors[c][j - other.rows() + kLanes<T>] = other(j, c);
  }
}

template <class T>
inline constexpr ThinKernels<T> kTable{
    .packBasis = packBasis<T>,
    .multiply = multiply<T>,
    .squaredError = squaredError<T>,
    .split = split<T>,
};
