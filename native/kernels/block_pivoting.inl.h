// The problem of ActiveSet for one row to a lane, by block principal pivoting (Kim and Park 2011)
// with full exchanges. Each round factorises the whole Gram matrix with the rows and columns
// outside the support masked, which has no branches, and at small ranks beats following each row's
// own path. It may cycle, or meet a singular support, and then leaves that lane unsolved.
class BlockPivoting {
 public:
  static constexpr int kLargestRank = 12 + 2 * kLanes<double>;

  BlockPivoting(const double* gram, int rank, int pitch)
      : gram_(gram), rank_(rank), pitch_(pitch) {}

  void carve(Carver& take) {
    for (Wide** array : {&pull, &ridge, &inside, &values, &fitted, &pivots_}) take(*array, rank_);
    take(lower_, rank_ * (rank_ + 1) / 2);
  }

  // Returns 1 in the lanes that it solved. `reach` and `negligible` are as in ActiveSet.
  Wide solve(const double* reach, Wide negligible) {
    constexpr int kMostRounds = 10;
    Wide sound = splat<Wide>(1.0);
    Wide unsettled{};
    for (int round = 0; round < kMostRounds; ++round) {
      factorise(sound);
      substitute();
      unsettled = exchange(reach, negligible);
      if (!any(unsettled * sound > 0)) break;
    }
    return unsettled > 0 ? Wide{} : sound;
  }

  // Set by the caller. `inside` is 1 on a guess at the support, and else 0.
  Wide* pull = nullptr;
  Wide* ridge = nullptr;
  Wide* inside = nullptr;
  // The answer, and the Gram matrix times it.
  Wide* values = nullptr;
  Wide* fitted = nullptr;

 private:
  Wide* lower(int row) const { return lower_ + row * (row + 1) / 2; }

  // A pivot of 0 masks its column. Masked rows hold finite values that nothing uses.
  void factorise(Wide& sound) {
    for (int j = 0; j < rank_; ++j) {
      const Wide* own = lower(j);
      const double* column = gram_ + j * pitch_;
      const Wide whole = column[j] + ridge[j];
      Wide rest = whole;
      for (int d = 0; d < j; ++d) rest -= own[d] * own[d];
      const Wide usable = rest > 1e-8 * whole ? inside[j] : Wide{};
      sound = usable < inside[j] ? Wide{} : sound;
      const Wide pivot = pivots_[j] = usable > 0 ? 1.0 / squareRoot(rest) : Wide{};
      int i = j + 1;
      for (; i + 4 <= rank_; i += 4) eliminate<4>(i, j, pivot);
      for (; i < rank_; ++i) eliminate<1>(i, j, pivot);
    }
  }

  template <int Rows>
  NONNEG_INLINE void eliminate(int first, int j, Wide pivot) {
    const Wide* own = lower(j);
    Wide sum[Rows];
    NONNEG_UNROLL
    for (int i = 0; i < Rows; ++i) sum[i] = splat<Wide>(gram_[j * pitch_ + first + i]);
    for (int d = 0; d < j; ++d) {
      NONNEG_UNROLL
      for (int i = 0; i < Rows; ++i) sum[i] -= lower(first + i)[d] * own[d];
    }
    NONNEG_UNROLL
    for (int i = 0; i < Rows; ++i) lower(first + i)[j] = sum[i] * pivot;
  }

  void substitute() {
    for (int i = 0; i < rank_; ++i) {
      Wide rest = pull[i];
      for (int d = 0; d < i; ++d) rest -= lower(i)[d] * values[d];
      values[i] = rest * pivots_[i];
    }
    for (int i = rank_ - 1; i >= 0; --i) {
      const Wide value = values[i] *= pivots_[i];
      for (int d = 0; d < i; ++d) values[d] -= lower(i)[d] * value;
    }
  }

  // Moves every component that is on the wrong side, and returns 1 in the lanes that had any.
  Wide exchange(const double* reach, Wide negligible) {
    Wide moved{};
    for (int c = 0; c < rank_; ++c) {
      Wide sum{};
      for (int d = 0; d < rank_; ++d) sum += gram_[c * pitch_ + d] * values[d];
      fitted[c] = sum;
      const Wide claim = inside[c] > 0 ? values[c] : (pull[c] - sum) * reach[c] - negligible;
      const Wide wanted = claim > 0 ? splat<Wide>(1.0) : Wide{};
      moved = wanted != inside[c] ? splat<Wide>(1.0) : moved;
      inside[c] = wanted;
    }
    return moved;
  }

  const double* gram_;
  const int rank_;
  const int pitch_;
  Wide* lower_ = nullptr;
  Wide* pivots_ = nullptr;  // the inverses of its diagonal
};
