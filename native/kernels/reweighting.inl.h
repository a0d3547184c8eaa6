// The reweighted penalties and multiplicative steps of Fedorov et al. (2018), one row to a lane.

// Up to kLanes rows of a factor from `first`. Lanes past the range repeat its last row.
template <class T>
class LaneRows {
 public:
  LaneRows(int64_t first, Range range) : first_(first), last_(range.end - 1) {}

  int64_t row(int lane) const { return std::min(first_ + lane, last_); }

  void read(const Factor<T>& factor, Vec<T>* lanes, int step = 1) const {
    const std::array rows = pointers(factor);
    rowsToLanes<T>([&](int lane) { return rows[lane]; }, roundUp(factor.rank(), 4), lanes, step);
  }

  void write(const Vec<T>* lanes, const Factor<T>& factor, int step = 1) const {
    const std::array rows = pointers(factor);
    lanesToRows<T>(
        lanes, factor.rank(), [&](int lane) { return rows[lane]; }, step);
  }

  // 1 in the lanes that hold a row of their own, else 0.
  Vec<T> live() const {
    Vec<T> mask{};
    for (int lane = 0; lane < kLanes<T>; ++lane) mask[lane] = first_ + lane <= last_;
    return mask;
  }

 private:
  std::array<T*, kLanes<T>> pointers(const Factor<T>& factor) const {
    std::array<T*, kLanes<T>> rows;
    for (int lane = 0; lane < kLanes<T>; ++lane) rows[lane] = factor.row(row(lane));
    return rows;
  }

  int64_t first_;
  int64_t last_;
};

template <class T>
class PenalisedRows {
 public:
  using V = Vec<T>;
  static constexpr T kLargest = sizeof(T) == 4 ? 1e30 : 1e200;

  PenalisedRows(const CodePenalty<T>& penalty, int rank, Scratch& scratch)
      : penalty_(penalty), rank_(rank) {
    Carver::carve(scratch, [&](Carver& take) {
      for (V** array : {&w, &sums, &spare}) take(*array, roundUp(rank, 4));
    });
    std::fill_n(spare, roundUp(rank, 4), V{});
  }

  // Leaves w^power in `w`, and in `sums` each group's u / cooling.
  void load(const LaneRows<T>& rows, const Factor<T>& own) {
    rows.read(own, w);
    warmth = splat<V>(T{1});
    boost = splat<V>(T{1});
    for (int lane = 0; penalty_.cooling && lane < kLanes<T>; ++lane) {
      const double cooling = penalty_.cooling[rows.row(lane)];
      warmth[lane] = static_cast<T>(1 / cooling);
      boost[lane] = static_cast<T>((penalty_.tau * cooling + 1) / (penalty_.tau + 1));
    }
    std::fill_n(sums, rank_, V{});
    for (int c = 0; c < rank_; ++c) {
      if (penalty_.power == 2) w[c] *= w[c];
      V& sum = sums[penalty_.groups[c]];
      sum = min(sum + penalty_.gains[c] * warmth * w[c], splat<V>(kLargest));
    }
  }

  double strength() const { return penalty_.lambda * (penalty_.tau + 1); }

  V warmth;  // 1 / cooling
  V boost;   // the row's lambda (tau + 1) over `strength`
  V* w = nullptr;
  V* sums = nullptr;
  V* spare = nullptr;  // starts as zeros

 private:
  const CodePenalty<T>& penalty_;
  const int rank_;
};

template <class T>
double measurePenalty(const CodePenalty<T>& penalty, Range range, const Factor<T>& own,
                      Scratch& scratch) {
  using V = Vec<T>;
  PenalisedRows<T> staged(penalty, own.rank(), scratch);
  double total = 0;
  for (int64_t first = range.begin; first < range.end; first += kLanes<T>) {
    const LaneRows<T> rows(first, range);
    staged.load(rows, own);
    V sum{};
    for (int g = 0; g < own.rank(); ++g) {
      const V u = staged.sums[g];
      const V shifted = T{1} + u;
      // The second term restores what the sum rounded away.
      sum += penalty.logarithmic ? logarithm(shifted) + (u < 1 ? u - (shifted - T{1}) : V{}) : u;
    }
    total += sumLanesInDouble(sum * staged.boost * rows.live());
  }
  return penalty.logarithmic ? total * staged.strength() : total;
}

template <class T>
void reweight(const CodePenalty<T>& penalty, Range range, const Factor<T>& own,
              const Factor<T>& slopes, double* pulls, Scratch& scratch) {
  using V = Vec<T>;
  constexpr T kLargest = PenalisedRows<T>::kLargest;
  const int rank = own.rank();
  PenalisedRows<T> staged(penalty, rank, scratch);
  const auto strength =
      static_cast<T>(std::min<double>(penalty.power * staged.strength(), kLargest));
  for (int64_t first = range.begin; first < range.end; first += kLanes<T>) {
    const LaneRows<T> rows(first, range);
    staged.load(rows, own);
    const V live = rows.live();
    for (int c = 0; c < rank; ++c) {
      V slope = splat<V>(penalty.gains[c]);
      if (penalty.logarithmic) {
        slope *= staged.boost * staged.warmth / (T{1} + staged.sums[penalty.groups[c]]);
        slope = min(strength * slope, splat<V>(kLargest));
      }
      staged.spare[c] += live * slope * staged.w[c];
      staged.w[c] = slope;
    }
    rows.write(staged.w, slopes);
  }
  for (int c = 0; c < rank; ++c) pulls[c] += sumLanesInDouble(staged.spare[c]);
}

// Two vectors of rows stay in cache for all their steps, and the matrix is broadcast against them.
template <class T>
class CodeStepper {
 public:
  using V = Vec<T>;
  static constexpr int kWide = 2;

  CodeStepper(const CodeSteps<T>& problem, int rank, Scratch& scratch)
      : problem_(problem), rank_(rank) {
    const int size = kWide * roundUp(rank, 4);
    Carver::carve(scratch, [&](Carver& take) {
      for (V** array : {&w_, &cross_, &slopes_, &fitted_}) take(*array, size);
      take(between_, kWide * roundUp(problem.gram.front().rows, 4));
    });
    std::fill_n(slopes_, size, V{});
  }

  double run(int64_t first, Range range, const Factor<T>& start, const Factor<T>& result) {
    const auto half = [&](int v) { return LaneRows<T>(first + v * kLanes<T>, range); };
    for (int v = 0; v < kWide; ++v) {
      half(v).read(start, w_ + v, kWide);
      half(v).read(problem_.cross, cross_ + v, kWide);
      if (!problem_.slopes.empty()) half(v).read(problem_.slopes, slopes_ + v, kWide);
    }
    for (int i = 0; i < problem_.steps; ++i) step();
    for (int v = 0; v < kWide; ++v) half(v).write(w_ + v, result, kWide);
    if (!problem_.measure) return 0;

    applyGram();
    double total = 0;
    for (int v = 0; v < kWide; ++v) {
      V sum{};
      for (int i = v; i < kWide * rank_; i += kWide)
        sum += w_[i] * (T{0.5} * fitted_[i] - cross_[i]);
      total += sumLanesInDouble(sum * half(v).live());
    }
    return total;
  }

 private:
  void step() {
    constexpr T kNegligible = sizeof(T) == 4 ? 1e-30 : 1e-100;
    const V tiny = splat<V>(kNegligible);
    const V floor = splat<V>(problem_.floor);
    const V least = max(floor, tiny);
    const bool squared = problem_.power == 2;
    applyGram();
    for (int i = 0; i < kWide * rank_; ++i) {
      const V down = fitted_[i] + (squared ? slopes_[i] * w_[i] : slopes_[i]);
      const V next = w_[i] * cross_[i] / max(down, tiny);
      w_[i] = next > least ? next : floor;
    }
  }

  void applyGram() {
    if (problem_.gram.size() == 1) return apply(problem_.gram[0], w_, fitted_);
    apply(problem_.gram[0], w_, between_);
    apply(problem_.gram[1], between_, fitted_);
  }

  __attribute__((noinline)) static void apply(const PackedMatrix<T>& matrix, const V* in, V* out) {
    constexpr int kRows = kRegisters / 4;
    int row = 0;
    for (; row + kRows - 4 < matrix.rows; row += kRows) applyRows<kRows>(matrix, row, in, out);
    if (row < matrix.rows) applyRows<4>(matrix, row, in, out);
  }

  template <int Rows>
  static NONNEG_INLINE void applyRows(const PackedMatrix<T>& matrix, int row, const V* in, V* out) {
    const int64_t cols = matrix.cols;
    const T* a = matrix.values.data() + row * cols;
    V sum[Rows][kWide] = {};
    for (int64_t d = 0; d < cols; ++d, a += 4, in += kWide) {
      NONNEG_UNROLL
      for (int i = 0; i < Rows; ++i) {
        NONNEG_UNROLL
        for (int v = 0; v < kWide; ++v) sum[i][v] += a[i / 4 * 4 * cols + i % 4] * in[v];
      }
    }
    NONNEG_UNROLL
    for (int i = 0; i < Rows * kWide; ++i) out[row * kWide + i] = sum[i / kWide][i % kWide];
  }

  const CodeSteps<T>& problem_;
  const int rank_;
  V* w_ = nullptr;
  V* cross_ = nullptr;
  V* slopes_ = nullptr;
  V* fitted_ = nullptr;
  V* between_ = nullptr;
};

template <class T>
double multiplyCodes(const CodeSteps<T>& problem, Range range, const Factor<T>& start,
                     const Factor<T>& result, Scratch& scratch) {
  CodeStepper<T> stepper(problem, start.rank(), scratch);
  double total = 0;
  for (int64_t first = range.begin; first < range.end; first += stepper.kWide * kLanes<T>) {
    total += stepper.run(first, range, start, result);
  }
  return total;
}
