// The entries of one row, or of one batch of rows, staged as whole vectors beside their panel.
// Padding is made of entries that add nothing to the loss.
//
// X is read in bursts between long stretches of arithmetic, which defeats the hardware's
// prefetcher. So staging one row also requests the next.
template <class T>
class RowEntries {
 public:
  using V = Vec<T>;

  RowEntries(const RowProblem<T>& problem, RowGroup group)
      : problem_(problem),
        rows_(*problem.x),
        rowSteps_(problem.other.stride() * sizeof(T) / kOffsetStep) {
    int64_t longest = complete() ? rows_.width : 0;
    for (const int32_t row : group.rows) longest = std::max(longest, rows_.length(row));
    maxBlocks =
        group.batched ? roundUp<int64_t>(longest, 4) : divideUp<int64_t>(longest, kLanes<T>);
    panel.pitch = Panel<T>::pitchFor(problem.other.rank());
  }

  void carve(Carver& take) {
    take(x, maxBlocks);
    if (!problem_.poisson()) take(weights, maxBlocks);
    take(offsets_, maxBlocks);
    if (complete()) {
      panel.vectors = reinterpret_cast<V*>(problem_.packedOther.data());
    } else {
      take(panel.vectors, maxBlocks * panel.pitch);
    }
  }

  void stageRow(int32_t row, int32_t upcoming) {
    if (complete() && !rows_.dense()) return stageWithZeros(row);
    const int64_t start = rows_.start(row);
    const int64_t length = rows_.length(row);
    const int64_t whole = length / kLanes<T>;
    const T scale = problem_.scale;
    const T offset = problem_.offset;
    const T* values = rows_.values + start;
    panel.blocks = divideUp<int64_t>(length, kLanes<T>);
    pad(whole, panel.blocks);
    for (int64_t p = whole * kLanes<T>; p < length; ++p) flat(x)[p] = values[p] * scale + offset;
    if (weights && rows_.weights) std::copy_n(rows_.weights + start, length, flat(weights));
    if (weights && !rows_.weights) std::fill_n(flat(weights), length, T{1});
    const auto stageValues = [=, x = x](int64_t b) {
      x[b] = load<V>(values + b * kLanes<T>) * scale + offset;
    };
    if (complete()) {
      for (int64_t b = 0; b < whole; ++b) stageValues(b);
      return;
    }

    const int32_t* indices = rows_.indices + start;
    for (int64_t p = whole * kLanes<T>; p < length; ++p) {
      reinterpret_cast<uint32_t*>(offsets_)[p] = indices[p] * rowSteps_;
    }
    const auto stage = [=, offsets = offsets_, steps = rowSteps_](int64_t b) {
      stageValues(b);
      offsets[b] = load<Offsets>(indices + b * kLanes<T>) * steps;
    };
    // Staging runs a little ahead of the gather, and the requests well ahead, into the next row.
    constexpr int64_t kLead = 2;
    const int64_t reach = std::min<int64_t>(length, 1024);
    const int64_t jump = rows_.offsets[upcoming] - (start + length);
    const int64_t stored = rows_.stored();
    for (int64_t b = 0; b < std::min(kLead, whole); ++b) stage(b);
    gather([&](int64_t b) {
      if (b + kLead < whole) stage(b + kLead);
      const int64_t ahead = b * kLanes<T> + reach;
      request(std::min(start + ahead + (ahead < length ? 0 : jump), stored));
    });
  }

  // Up to kLanes compressed rows, one to a lane.
  void stageBatch(std::span<const int32_t> batch, std::span<const int32_t> upcoming) {
    int64_t starts[kLanes<T>] = {};
    V lengths{};
    int64_t furthest = 0;
    panel.blocks = 0;
    for (size_t lane = 0; lane < batch.size(); ++lane) {
      starts[lane] = rows_.offsets[batch[lane]];
      const int64_t length = rows_.offsets[batch[lane] + 1] - starts[lane];
      lengths[lane] = static_cast<T>(length);
      furthest = std::max(furthest, starts[lane]);
      panel.blocks = std::max(panel.blocks, length);
    }
    if (sizeof(T) == 4 && furthest + roundUp<int64_t>(panel.blocks, 4) <= rows_.stored()) {
      stageByTransposing(starts, lengths);
    } else {
      stageOneByOne(starts, lengths);
    }

    // Block b requests a line of the upcoming row b mod kLanes, which covers rows as long as these.
    int64_t next[kLanes<T>] = {};
    for (size_t lane = 0; lane < upcoming.size(); ++lane) {
      next[lane] = rows_.offsets[upcoming[lane]];
      request(next[lane]);
    }
    const int64_t stored = rows_.stored();
    gather([&](int64_t b) {
      request(std::min(next[b % kLanes<T>] + (b / kLanes<T> + 1) * kLanes<T>, stored));
    });
  }

  Panel<T> panel;
  V* x = nullptr;
  V* weights = nullptr;  // null for a Poisson problem
  int64_t maxBlocks = 0;

 private:
  // Where each lane's row lies in the other factor, in steps that an address can scale for free.
  using Offsets = Vec<uint32_t, 4 * kLanes<T>>;
  static constexpr size_t kOffsetStep = 8;

  static T* flat(V* vectors) { return reinterpret_cast<T*>(vectors); }
  bool complete() const { return problem_.coverage == Coverage::kComplete; }

  // A zero of weight 1 is what the closed form already counts. Elsewhere the weight is 0, and the
  // value 1 keeps logarithms finite.
  bool padWithZeros() const {
    return weights == nullptr || problem_.coverage == Coverage::kClosedForm;
  }

  void pad(int64_t begin, int64_t end) {
    for (int64_t b = begin; b < end; ++b) {
      x[b] = splat<V>(padWithZeros() ? T{0} : T{1});
      if (weights) weights[b] = splat<V>(padWithZeros() ? T{1} : T{0});
      offsets_[b] = Offsets{};
    }
  }

  NONNEG_INLINE void request(int64_t position) const {
    prefetch(rows_.indices + position);
    prefetch(rows_.values + position);
  }

  // Reads past the end of the shorter rows, into other rows' entries, and then masks those.
  void stageByTransposing(const int64_t* starts, V lengths) {
    const int blocks = static_cast<int>(panel.blocks);
    const auto transposeInto = [&](const void* array, void* target) {
      const auto row = [&](int lane) { return static_cast<const T*>(array) + starts[lane]; };
      rowsToLanes<T>(row, blocks, static_cast<V*>(target));
    };
    transposeInto(rows_.values, x);
    transposeInto(rows_.indices, offsets_);
    if (weights && rows_.weights) transposeInto(rows_.weights, weights);
    const V padValue = splat<V>(padWithZeros() ? T{0} : T{1});
    const T scale = problem_.scale;
    const T offset = problem_.offset;
    for (int b = 0; b < blocks; ++b) {
      const auto inside = splat<V>(static_cast<T>(b)) < lengths;
      x[b] = inside ? x[b] * scale + offset : padValue;
      offsets_[b] *= rowSteps_;
      if (weights)
        weights[b] = inside ? (rows_.weights ? weights[b] : splat<V>(T{1})) : T{1} - padValue;
    }
  }

  void stageOneByOne(const int64_t* starts, V lengths) {
    pad(0, panel.blocks);
    for (int lane = 0; lane < kLanes<T>; ++lane) {
      const auto length = static_cast<int64_t>(lengths[lane]);
      for (int64_t b = 0; b < length; ++b) {
        const int64_t p = starts[lane] + b;
        reinterpret_cast<uint32_t*>(offsets_ + b)[lane] = rows_.indices[p] * rowSteps_;
        flat(x + b)[lane] = rows_.values[p] * problem_.scale + problem_.offset;
        if (weights) flat(weights + b)[lane] = rows_.weights ? rows_.weights[p] : 1;
      }
    }
  }

  void stageWithZeros(int32_t row) {
    panel.blocks = maxBlocks;
    pad(maxBlocks - 1, maxBlocks);
    std::fill_n(flat(x), rows_.width, problem_.offset);
    if (weights) std::fill_n(flat(weights), rows_.width, T{1});
    for (int64_t p = rows_.start(row); p < rows_.start(row + 1); ++p) {
      flat(x)[rows_.indices[p]] += rows_.values[p] * problem_.scale;
      if (rows_.weights) flat(weights)[rows_.indices[p]] = rows_.weights[p];
    }
  }

  template <class Ahead>
  NONNEG_INLINE void gather(const Ahead& workAhead) {
    const auto* base = reinterpret_cast<const std::byte*>(problem_.other.data());
    const int components = roundUp(problem_.other.rank(), 4);
    const Panel<T> target = panel;
    const auto* offsets = reinterpret_cast<const uint32_t*>(offsets_);
    for (int64_t b = 0; b < target.blocks; ++b, offsets += kLanes<T>) {
      workAhead(b);
      const auto row = [=](int lane) {
        return reinterpret_cast<const T*>(base + offsets[lane] * kOffsetStep);
      };
      rowsToLanes<T>(row, components, target.block(b));
    }
  }

  const RowProblem<T>& problem_;
  const Rows<T>& rows_;
  const uint32_t rowSteps_;
  Offsets* offsets_ = nullptr;
};
