// The entries of one row, or of one batch of rows, staged as whole vectors beside their panel.
// Padding is made of entries that add nothing to the loss.
template <class T>
class RowEntries {
 public:
  using V = Vec<T>;

  RowEntries(const RowProblem<T>& problem, RowGroup group) : problem_(problem), rows_(*problem.x) {
    int64_t longest = complete() ? rows_.width : 0;
    for (const int32_t row : group.rows) longest = std::max(longest, rows_.length(row));
    maxBlocks = group.batched ? longest : divideUp<int64_t>(longest, kLanes<T>);
    panel.pitch = Panel<T>::pitchFor(problem.other.rank());
  }

  void carve(Carver& take) {
    take(x, maxBlocks);
    if (!problem_.poisson()) take(weights, maxBlocks);
    take(indices_, maxBlocks * kLanes<T>);
    if (complete()) {
      panel.vectors = reinterpret_cast<V*>(problem_.packedOther.data());
    } else {
      take(panel.vectors, maxBlocks * panel.pitch);
    }
  }

  void stageRow(int32_t row) {
    if (complete() && !rows_.dense()) return stageWithZeros(row);
    const int64_t start = rows_.start(row);
    const int64_t length = rows_.length(row);
    const int64_t whole = length / kLanes<T>;
    const T scale = problem_.scale;
    const T offset = problem_.offset;
    const T* values = rows_.values + start;
    panel.blocks = divideUp<int64_t>(length, kLanes<T>);
    pad(whole, panel.blocks);
    for (int64_t b = 0; b < whole; ++b) x[b] = load<V>(values + b * kLanes<T>) * scale + offset;
    for (int64_t p = whole * kLanes<T>; p < length; ++p) flat(x)[p] = values[p] * scale + offset;
    if (weights && rows_.weights) std::copy_n(rows_.weights + start, length, flat(weights));
    if (weights && !rows_.weights) std::fill_n(flat(weights), length, T{1});
    if (complete()) return;

    const int32_t* indices = rows_.indices + start;
    std::copy(indices + whole * kLanes<T>, indices + length, indices_ + whole * kLanes<T>);
    gather(indices, 0, whole);
    gather(indices_, whole, panel.blocks);
  }

  // Up to kLanes compressed rows, one to a lane.
  void stageBatch(std::span<const int32_t> batch) {
    panel.blocks = 0;
    for (const int32_t row : batch) panel.blocks = std::max(panel.blocks, rows_.length(row));
    pad(0, panel.blocks);
    const T scale = problem_.scale;
    const T offset = problem_.offset;
    for (size_t lane = 0; lane < batch.size(); ++lane) {
      const int64_t start = rows_.offsets[batch[lane]];
      const int64_t length = rows_.offsets[batch[lane] + 1] - start;
      const int32_t* indices = rows_.indices + start;
      const T* values = rows_.values + start;
      int32_t* laneIndices = indices_ + lane;
      T* laneValues = flat(x) + lane;
      for (int64_t p = 0; p < length; ++p) {
        laneIndices[p * kLanes<T>] = indices[p];
        laneValues[p * kLanes<T>] = values[p] * scale + offset;
      }
      for (int64_t p = 0; weights && p < length; ++p) {
        weights[p][lane] = rows_.weights ? rows_.weights[start + p] : 1;
      }
    }
    gather(indices_, 0, panel.blocks);
  }

  Panel<T> panel;
  V* x = nullptr;
  V* weights = nullptr;  // null for a Poisson problem
  int64_t maxBlocks = 0;

 private:
  static T* flat(V* vectors) { return reinterpret_cast<T*>(vectors); }
  bool complete() const { return problem_.coverage == Coverage::kComplete; }

  // A zero of weight 1 is what the closed form already counts. Elsewhere the weight is 0, and the
  // value 1 keeps logarithms finite.
  void pad(int64_t begin, int64_t end) {
    const bool asZeros = weights == nullptr || problem_.coverage == Coverage::kClosedForm;
    for (int64_t b = begin; b < end; ++b) {
      x[b] = splat<V>(asZeros ? T{0} : T{1});
      if (weights) weights[b] = splat<V>(asZeros ? T{1} : T{0});
      store(indices_ + b * kLanes<T>, Vec<int32_t, 4 * kLanes<T>>{});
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

  void gather(const int32_t* indices, int64_t begin, int64_t end) {
    for (int64_t b = begin; b < end; ++b) {
      gatherBlock(problem_.other, indices + b * kLanes<T>, panel.block(b));
    }
  }

  const RowProblem<T>& problem_;
  const Rows<T>& rows_;
  int32_t* indices_ = nullptr;
};
