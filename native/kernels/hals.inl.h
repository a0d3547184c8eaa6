// Accelerated HALS (Gillis and Glineur 2012) on a tile of rows, one to a lane. All rows share the
// Gram matrix, so a sweep is a small matrix product, interrupted every four components.
template <class T>
class HalsTile {
 public:
  using V = Vec<T>;
  // Vectors of rows. With four components that fills half the registers with accumulators.
  static constexpr int kVectors = kRegisters / 8;
  static constexpr int kRows = kVectors * kLanes<T>;

  HalsTile(const QuadraticProblem<T>& problem, const EntryRules<T>& rules, int rank,
           Scratch& scratch)
      : problem_(problem), rules_(rules), rank_(rank), padded_(roundUp(rank, 4)) {
    Carver::carve(scratch, [&](Carver& take) {
      for (V** array : {&w_, &cross_, &free_}) take(*array, padded_ * kVectors);
      take(gram_, padded_ * padded_);
      for (T** array : {&inverse_, &l1_, &l2_, &spare_}) take(*array, padded_);
    });
    std::fill_n(gram_, padded_ * padded_, T{0});
    for (T** array : {&inverse_, &l1_, &l2_, &spare_}) std::fill_n(*array, padded_, T{0});
    std::fill_n(w_, padded_ * kVectors, V{});
    for (int c = 0; c < rank; ++c) {
      if (!rules.l1.empty()) l1_[c] = rules.l1[c];
      if (!rules.l2.empty()) l2_[c] = rules.l2[c];
      std::copy_n(problem.gram + c * rank, rank, gram_ + c * padded_);
      const T diagonal = gram_[c * padded_ + c] + l2_[c];
      // A component that is dead on the other side keeps its values, so that it can come back,
      // unless they are penalised.
      constexpr T kTiny = std::numeric_limits<T>::min() * 0x1p40F;
      inverse_[c] = diagonal > kTiny || l1_[c] > 0 ? 1 / std::max(diagonal, kTiny) : 0;
    }
  }

  double solve(Range rows, const T* cross, const Factor<T>& start, const Factor<T>& result) {
    const int stride = start.stride();
    read(start.row(rows.begin), stride, rows.size(), w_);
    read(cross, stride, rows.size(), cross_);
    const bool constrained = !rules_.free.empty();
    if (constrained) read(rules_.free.row(rows.begin), stride, rows.size(), free_);

    T firstGain = 0;
    for (int i = 0; i < problem_.maxSweeps; ++i) {
      const T gain = constrained ? sweep<true>() : sweep<false>();
      if (i == 0) firstGain = gain;
      if (gain <= problem_.enough * firstGain) break;
    }
    const double value = problem_.measureLoss ? loss() : 0;
    write(result.row(rows.begin), stride, rows.size());
    return value;
  }

 private:
  // Calls move(row, v) for each vector of rows, where row(lane) is that lane's row. Lanes past
  // `count` get a spare row, which stays zero.
  template <class Entry, class Move>
  NONNEG_INLINE void forEachVector(Entry* first, int64_t stride, int64_t count,
                                   const Move& move) const {
    for (int v = 0; v < kVectors; ++v, count -= kLanes<T>) {
      Entry* rows = first + v * kLanes<T> * stride;
      if (count >= kLanes<T>) {
        move([=](int lane) { return rows + lane * stride; }, v);
      } else {
        Entry* chosen[kLanes<T>];
        for (int lane = 0; lane < kLanes<T>; ++lane)
          chosen[lane] = lane < count ? rows + lane * stride : spare_;
        move([&](int lane) { return chosen[lane]; }, v);
      }
    }
  }

  void read(const T* first, int stride, int64_t count, V* lanes) const {
    forEachVector(first, stride, count, [&](const auto& row, int v) {
      rowsToLanes<T>(row, padded_, lanes + v, kVectors);
    });
  }

  void write(T* first, int stride, int64_t count) const {
    forEachVector(first, stride, count,
                  [&](const auto& row, int v) { lanesToRows<T>(w_ + v, padded_, row, kVectors); });
  }

  // slope_i = (gram w - cross) for the four components from `first`.
  NONNEG_INLINE void slopes(int first, V (&slope)[4][kVectors]) const {
    NONNEG_UNROLL
    for (int i = 0; i < 4 * kVectors; ++i) {
      slope[i / kVectors][i % kVectors] = -cross_[first * kVectors + i];
    }
    const T* gram = gram_ + first;
    const V* w = w_;
    for (int d = 0; d < rank_; ++d, gram += padded_, w += kVectors) {
      NONNEG_UNROLL
      for (int i = 0; i < 4 * kVectors; ++i) {
        slope[i / kVectors][i % kVectors] += gram[i / kVectors] * w[i % kVectors];
      }
    }
  }

  // Returns about twice the fall in the loss.
  template <bool Constrained>
  T sweep() {
    V gain{};
    for (int first = 0; first < rank_; first += 4) {
      V slope[4][kVectors];
      slopes(first, slope);
      NONNEG_UNROLL
      for (int i = 0; i < 4; ++i) {
        const int c = first + i;
        const T* gram = gram_ + c * padded_ + first;
        V squares{};
        NONNEG_UNROLL
        for (int v = 0; v < kVectors; ++v) {
          const V old = w_[c * kVectors + v];
          V next = max(old - (slope[i][v] + l1_[c] + l2_[c] * old) * inverse_[c], V{});
          if constexpr (Constrained) next = free_[c * kVectors + v] > 0 ? next : old;
          w_[c * kVectors + v] = next;
          const V change = next - old;
          squares += change * change;
          NONNEG_UNROLL
          for (int later = i + 1; later < 4; ++later) slope[later][v] += gram[later] * change;
        }
        gain += gram[i] * squares;
      }
    }
    return sumLanes(gain);
  }

  double loss() const {
    V sums[kVectors] = {};
    for (int first = 0; first < rank_; first += 4) {
      V slope[4][kVectors];
      slopes(first, slope);
      NONNEG_UNROLL
      for (int i = 0; i < 4 * kVectors; ++i) {
        const int at = first * kVectors + i;
        sums[i % kVectors] += w_[at] * (slope[i / kVectors][i % kVectors] - cross_[at]);
      }
    }
    double total = 0;
    for (const V sum : sums) total += sumLanesInDouble(sum);
    return total / 2;
  }

  const QuadraticProblem<T>& problem_;
  const EntryRules<T>& rules_;
  const int rank_;
  const int padded_;
  V* w_ = nullptr;  // component-major, kVectors for each
  V* cross_ = nullptr;
  V* free_ = nullptr;
  T* gram_ = nullptr;
  T* inverse_ = nullptr;
  T* l1_ = nullptr;
  T* l2_ = nullptr;
  T* spare_ = nullptr;
};

template <class T>
double sweepRows(const QuadraticProblem<T>& problem, const EntryRules<T>& rules, Range range,
                 const Factor<T>& start, const Factor<T>& result, Scratch& scratch) {
  HalsTile<T> tile(problem, rules, start.rank(), scratch);
  double loss = 0;
  for (int64_t first = range.begin; first < range.end; first += HalsTile<T>::kRows) {
    const Range rows{first, std::min(first + HalsTile<T>::kRows, range.end)};
    loss += tile.solve(rows, problem.cross + (first - range.begin) * start.stride(), start, result);
  }
  return loss;
}
