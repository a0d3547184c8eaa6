// The gradient's parts on dense data, in one pass with every sum in a register. At these betas the
// loss needs no general power.
template <class T, int Rank>
double splitDenseRows(const DenseRows<T>& problem, Range range, const Factor<T>& own,
                      const Gradient<T>& gradient) {
  using V = Vec<T>;
  const int64_t width = problem.x->width;
  const int64_t blocks = divideUp<int64_t>(width, kLanes<T>);
  const T beta = problem.beta;
  const T scale = problem.scale;
  const bool measure = problem.measure;
  const V least = splat<V>(sizeof(T) == 4 ? T{1e-14F} : static_cast<T>(1e-100));
  const V tiny = splat<V>(std::numeric_limits<T>::min());
  V fresh{};
  for (int lane = 0; lane < kLanes<T>; ++lane) fresh[lane] = lane >= blocks * kLanes<T> - width;

  double total = 0;
  for (int64_t i = range.begin; i < range.end; ++i) {
    const T* values = problem.x->values + i * width;
    const T* w = own.row(i);
    const V* basis = reinterpret_cast<const V*>(problem.basis);
    V up[Rank] = {};
    V down[Rank] = {};
    V loss{};
    for (int64_t b = 0; b < blocks; ++b, basis += Rank) {
      const V x = scale * load<V>(values + std::min(b * kLanes<T>, width - kLanes<T>));
      V y{};
      NONNEG_UNROLL
      for (int c = 0; c < Rank; ++c) y += w[c] * basis[c];
      y = max(y, least);
      V push = splat<V>(T{1});
      V pull;
      V term{};
      if (beta == 1) {
        pull = x / y;
        if (measure) term = x * logarithm(max(pull, tiny)) + (y - x);
      } else if (beta == 0) {
        push = T{1} / y;
        pull = x * push * push;
        if (measure) term = (x * push - T{1}) - logarithm(max(x * push, tiny));
      } else {
        const V root = squareRoot(y);
        const V inverse = T{1} / root;
        push = beta < 1 ? inverse : root;
        pull = x * push * inverse * inverse;
        if (measure) {
          const V gap = squareRoot(x) - root;
          term = gap * gap * (beta < 1 ? T{2} * inverse : T{2} * root + T{4} / 3 * gap);
        }
      }
      loss += b + 1 < blocks ? term : (fresh > 0 ? term : V{});
      NONNEG_UNROLL
      for (int c = 0; c < Rank; ++c) {
        up[c] += pull * basis[c];
        down[c] += push * basis[c];
      }
    }
    NONNEG_UNROLL
    for (int c = 0; c < Rank; c += 4) {
      sumLanesOfFour(up + c, gradient.numerator.row(i) + c);
      sumLanesOfFour(down + c, gradient.denominator.row(i) + c);
    }
    total += sumLanes(loss);
  }
  return total;
}

template <class T>
double splitDense(const DenseRows<T>& problem, Range range, const Factor<T>& own,
                  const Gradient<T>& gradient) {
  if (own.stride() == 4) return splitDenseRows<T, 4>(problem, range, own, gradient);
  return splitDenseRows<T, 8>(problem, range, own, gradient);
}

// One vector for each block and component. The last block ends with the row, so that it reads no
// further, and has zeros where it overlaps the one before.
template <class T>
void packBasis(const Factor<T>& other, T* basis) {
  const int stride = other.stride();
  const int64_t whole = other.rows() / kLanes<T>;
  auto* vectors = reinterpret_cast<Vec<T>*>(basis);
  for (int64_t b = 0; b < whole; ++b, vectors += stride) {
    const T* rows = other.row(b * kLanes<T>);
    rowsToLanes<T>([=](int lane) { return rows + lane * stride; }, stride, vectors);
  }
  std::fill_n(vectors, stride, Vec<T>{});
  for (int64_t j = whole * kLanes<T>; j < other.rows(); ++j) {
    for (int c = 0; c < stride; ++c) vectors[c][j - other.rows() + kLanes<T>] = other(j, c);
  }
}
