// The unknowns of one row, or of one batch, with the rules they obey. An array of one S per
// component is also an array of `width` vectors, and entrywise work treats it as that.
template <class T, class S>
class RowWeights {
 public:
  using V = Vec<T>;
  static constexpr bool kBatched = std::is_same_v<S, V>;

  static int vectorsFor(int components) {
    return divideUp<int>(roundUp(components, 4) * sizeof(S), sizeof(V));
  }
  static V* vectors(S* values) { return reinterpret_cast<V*>(values); }

  RowWeights(const EntryRules<T>& rules, int rank)
      : rules(rules), rank(rank), width(vectorsFor(rank)) {}

  // An array with one S per component.
  void carveArray(Carver& take, S*& array) const { take(array, width * sizeof(V) / sizeof(S)); }

  void carve(Carver& take) {
    for (S** array : {&w, &numerator, &denominator, &l1, &l2, &free}) carveArray(take, *array);
  }

  void prepare() {
    for (S* array : {w, numerator, denominator, l1, l2, free}) {
      std::fill_n(vectors(array), width, V{});
    }
    for (int c = 0; c < rank; ++c) {
      free[c] = splat<S>(T{1});
      if (!rules.l1.empty()) l1[c] = splat<S>(rules.l1[c]);
      if (!rules.l2.empty()) l2[c] = splat<S>(rules.l2[c]);
    }
  }

  void read(const Factor<T>& factor, std::span<const int32_t> rows, S* values) const {
    if constexpr (kBatched) {
      const T* sources[kLanes<T>];
      for (size_t lane = 0; lane < kLanes<T>; ++lane) {
        sources[lane] = factor.row(rows[std::min(lane, rows.size() - 1)]);
      }
      rowsToLanes<T>([&](int lane) { return sources[lane]; }, roundUp(rank, 4), values);
    } else {
      std::copy_n(factor.row(rows[0]), rank, values);
    }
  }

  void write(const S* values, const Factor<T>& factor, std::span<const int32_t> rows) const {
    if constexpr (kBatched) {
      if (rows.size() == kLanes<T>) {
        T* targets[kLanes<T>];
        for (int lane = 0; lane < kLanes<T>; ++lane) targets[lane] = factor.row(rows[lane]);
        return lanesToRows<T>(values, rank, [&](int lane) { return targets[lane]; });
      }
      for (size_t lane = 0; lane < rows.size(); ++lane) {
        for (int c = 0; c < rank; ++c) factor(rows[lane], c) = values[c][lane];
      }
    } else {
      std::copy_n(values, rank, factor.row(rows[0]));
    }
  }

  void load(const Factor<T>& start, std::span<const int32_t> rows) {
    read(start, rows, w);
    if (!rules.free.empty()) read(rules.free, rows, free);
  }

  // The minimiser of the usual majoriser at w (Fevotte and Idier 2011), written to `result`.
  // An entry that no positive value pulls on, as in an empty row, is exactly 0.
  void multiply(T exponent, S* result) const {
    const V tiny = splat<V>(std::numeric_limits<T>::min() * 0x1p30F);
    const V floor = splat<V>(rules.floor);
    for (int i = 0; i < width; ++i) {
      const V old = vectors(w)[i];
      const V down = max(vectors(denominator)[i] + vectors(l1)[i] + vectors(l2)[i] * old, tiny);
      const V next = rules.pseudoCount > 0 ? withPseudoCount(i, old)
                                           : old * power(vectors(numerator)[i] / down, exponent);
      const V kept = vectors(numerator)[i] + rules.pseudoCount > 0 ? max(next, floor) : V{};
      vectors(result)[i] = vectors(free)[i] > 0 ? kept : old;
    }
  }

  // The change in the penalty from w to `next`.
  S penaltyChange(const S* next) const {
    V change{};
    for (int i = 0; i < width; ++i) {
      const V from = vectors(w)[i];
      const V to = reinterpret_cast<const V*>(next)[i];
      change += (to - from) * (vectors(l1)[i] + T{0.5} * vectors(l2)[i] * (to + from));
      if (rules.pseudoCount > 0) {
        change -= vectors(free)[i] > 0 ? rules.pseudoCount * logOfRatio(to / from) : V{};
      }
    }
    return reduce<S>(change);
  }

  const EntryRules<T>& rules;
  const int rank;
  const int width;
  S* w = nullptr;
  S* numerator = nullptr;
  S* denominator = nullptr;
  S* l1 = nullptr;
  S* l2 = nullptr;
  S* free = nullptr;

 private:
  // KL only: the positive root of l2 w^2 + (denominator + l1) w = old numerator + pseudoCount.
  V withPseudoCount(int i, V old) const {
    const V count = old * vectors(numerator)[i] + rules.pseudoCount;
    const V linear = vectors(denominator)[i] + vectors(l1)[i];
    return T{2} * count / (linear + squareRoot(linear * linear + T{4} * vectors(l2)[i] * count));
  }
};

template <class T>
void multiplyRows(const EntryRules<T>& rules, T exponent, Range range, const Factor<T>& numerator,
                  const Factor<T>& denominator, const Factor<T>& start, const Factor<T>& result,
                  Scratch& scratch) {
  RowWeights<T, Vec<T>> weights(rules, start.rank());
  Carver::carve(scratch, [&](Carver& take) { weights.carve(take); });
  weights.prepare();
  for (int64_t first = range.begin; first < range.end; first += kLanes<T>) {
    int32_t indices[kLanes<T>];
    for (int lane = 0; lane < kLanes<T>; ++lane) indices[lane] = static_cast<int32_t>(first + lane);
    const std::span<const int32_t> rows(indices, std::min<int64_t>(kLanes<T>, range.end - first));
    weights.load(start, rows);
    weights.read(numerator, rows, weights.numerator);
    weights.read(denominator, rows, weights.denominator);
    weights.multiply(exponent, weights.w);
    weights.write(weights.w, result, rows);
  }
}
