// The beta-divergence of the staged entries as a function of their weights w, with y the
// prediction and r = x / y:
//
//   slope = y^(beta-1) (1 - r)        curvature = y^(beta-2) (beta - 1 - (beta - 2) r)

template <class V>
NONNEG_INLINE V logOfRatio(V ratio) {
  return logarithm(max(ratio, splat<V>(std::numeric_limits<ElementOf<V>>::min())));
}

// The textbook form cancels near beta = 0 and 1. Each branch divides out the nearer of the two.
template <class V, class T>
NONNEG_INLINE V betaDivergence(V x, V y, T beta) {
  if (beta == 2) return T{0.5} * (x - y) * (x - y);
  const V ratio = x / y;
  const V t = logOfRatio(ratio);
  if (beta == 1) return x * t + (y - x);
  if (beta == 0) return (ratio - T{1}) - t;
  const V scale = power(y, beta - 1);
  const V excess = scale * (x - y);
  const V value =
      beta < T{0.5}
          ? (scale * y * exponentialMinusOne(beta * t) / beta - excess) / (beta - 1)
          : (scale * x * exponentialMinusOne((beta - 1) * t) / (beta - 1) - excess) / beta;
  return x > 0 ? value : scale * y / beta;
}

template <class T, class S>
class RowLoss {
 public:
  using V = Vec<T>;

  RowLoss(const RowProblem<T>& problem, const RowEntries<T>& entries)
      : problem_(problem), entries_(entries) {}

  void carve(Carver& take) {
    take(y, entries_.maxBlocks);
    take(curvature, entries_.maxBlocks);
    take(pull_, entries_.maxBlocks);
    if (!problem_.poisson()) take(push_, entries_.maxBlocks);
  }

  // The gradient at w is denominator - numerator. `Refining` also fills `y` and `curvature`.
  template <bool Refining>
  void split(const S* w, S* numerator, S* denominator) {
    const int rank = problem_.rank;
    if (problem_.poisson()) {
      poissonSlopes<Refining>(w);
      for (int c = 0; c < rank; ++c) denominator[c] = splat<S>(problem_.sums[c]);
    } else {
      generalSlopes(w);
      project(entries_.panel, problem_.denominatorBasis, rank, push_, denominator);
      if (closedForm()) addClosedForm(w, denominator);
    }
    project(entries_.panel, problem_.numeratorBasis, rank, pull_, numerator);
  }

  // The loss at w, less the closed-form part.
  S value(const S* w) const {
    predictInto(w);
    return valueAtPredictions();
  }

  // The same at the w of the last call of `value` or split<true>.
  S valueAtPredictions() const {
    V sum{};
    const int64_t blocks = entries_.panel.blocks;
    const V* x = entries_.x;
    if (problem_.poisson() && closedForm()) {
      for (int64_t b = 0; b < blocks; ++b) sum += x[b] * logOfRatio(x[b] / y[b]);
    } else {
      for (int64_t b = 0; b < blocks; ++b) sum += term(b, y[b]);
    }
    return reduce<S>(sum);
  }

  bool closedForm() const { return problem_.coverage == Coverage::kClosedForm; }

  V* y = nullptr;
  V* curvature = nullptr;

 private:
  template <class Use>
  NONNEG_INLINE void forEachPrediction(const S* w, const Use& use) const {
    // Squared error needs no floor, and TITAN asks for its gradient at negative points.
    const V least =
        splat<V>(problem_.beta == 2 ? std::numeric_limits<T>::lowest() : problem_.leastPrediction);
    predict(entries_.panel, w, problem_.rank, problem_.offset,
            [&](int64_t b, V prediction) { use(b, max(prediction, least)); });
  }

  void predictInto(const S* w) const {
    forEachPrediction(w, [y = y](int64_t b, V prediction) { y[b] = prediction; });
  }

  NONNEG_INLINE V term(int64_t b, V prediction) const {
    const V x = entries_.x[b];
    if (entries_.weights == nullptr) return betaDivergence(x, prediction, T{1});
    const V weight = entries_.weights[b];
    if (!closedForm()) return weight * betaDivergence(x, prediction, problem_.beta);
    if (problem_.beta == 1) {
      return weight * x * logOfRatio(x / prediction) + (weight - T{1}) * prediction;
    }
    return T{0.5} *
           (weight * x * (x - T{2} * prediction) + (weight - T{1}) * prediction * prediction);
  }

  template <bool Refining>
  void poissonSlopes(const S* w) {
    const V* x = entries_.x;
    V* pull = pull_;
    V* curvatures = curvature;
    V* predictions = y;
    forEachPrediction(w, [=](int64_t b, V prediction) {
      if constexpr (Refining) {
        const V inverse = T{1} / prediction;
        pull[b] = x[b] * inverse;
        curvatures[b] = x[b] * inverse * inverse;
        predictions[b] = prediction;
      } else {
        pull[b] = x[b] / prediction;
      }
    });
  }

  void generalSlopes(const S* w) {
    predictInto(w);
    const T beta = problem_.beta;
    const T counted = closedForm() ? 1 : 0;
    // Outside [1, 2] the loss is not convex. Half the expected curvature then bounds the step.
    const V leastShape = splat<V>(beta >= 1 && beta <= 2 ? T{0} : T{0.5});
    for (int64_t b = 0; b < entries_.panel.blocks; ++b) {
      const V weight = entries_.weights[b];
      if (beta == 2) {
        pull_[b] = weight * entries_.x[b];
        push_[b] = (weight - counted) * y[b];
        curvature[b] = weight - counted;
        continue;
      }
      const V inverse = T{1} / y[b];
      const V ratio = entries_.x[b] * inverse;
      V scaled = weight;
      if (beta != 1) scaled *= beta == 0 ? inverse : power(y[b], beta - 1);
      pull_[b] = scaled * ratio;
      push_[b] = scaled - counted;
      curvature[b] = scaled * inverse * max((beta - 1) - (beta - 2) * ratio, leastShape);
    }
  }

  // Adds the share of all entries as zeros, from which `denominator` has taken the missing ones.
  // The difference may cancel. KL divides by it, so there it is kept above its own rounding error.
  void addClosedForm(const S* w, S* denominator) const {
    const int rank = problem_.rank;
    for (int c = 0; c < rank; ++c) {
      S all = splat<S>(problem_.beta == 1 ? problem_.sums[c] : T{0});
      for (int d = 0; problem_.beta == 2 && d < rank; ++d)
        all += problem_.gram[c * rank + d] * w[d];
      const S rest = denominator[c] + all;
      denominator[c] =
          problem_.beta == 2 ? rest : max<S>(rest, all * std::numeric_limits<T>::epsilon());
    }
  }

  const RowProblem<T>& problem_;
  const RowEntries<T>& entries_;
  V* pull_ = nullptr;  // per entry, the negative part of the slope
  V* push_ = nullptr;  // and the positive part
};
