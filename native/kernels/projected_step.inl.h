// Projected gradient steps on a tile of rows, one to a lane, so that a projection needs no sort and
// no sum across lanes.
template <class T>
class StepTile {
 public:
  using V = Vec<T>;
  // Independent vectors of rows, which hide the latency of the sums over components.
  static constexpr int kVectors = 4;
  static constexpr int kRows = kVectors * kLanes<T>;

  StepTile(const ProjectedStep<T>& step, const Factor<T>& shape, Scratch& scratch)
      : step_(step),
        rank_(shape.rank()),
        padded_(roundUp(rank_, 4)),
        size_(rank_ * kVectors),
        stride_(shape.stride()),
        partlyFixed_(step.rules && !step.rules->free.empty()) {
    const Factor<T>& widest = step.models ? *step.models : shape;
    Carver::carve(scratch, [&](Carver& take) {
      for (V** array : {&point_, &values_, &old_, &free_}) take(*array, padded_ * kVectors);
      take(pull_, roundUp(widest.rank(), 4) * kVectors);
      for (T** array : {&keep_, &rate_, &l1_}) take(*array, rank_);
      take(partial_, kRows * widest.stride());
    });
    for (V* array : {point_, values_, old_, pull_}) std::fill_n(array, padded_ * kVectors, V{});
    const bool penalised = step.rules && !step.rules->l1.empty();
    for (int c = 0; c < rank_; ++c) {
      const double shrink = penalised ? 1 / (1 + double{step.rate} * step.rules->l2[c]) : 1;
      keep_[c] = static_cast<T>(step.keep * shrink);
      rate_[c] = static_cast<T>(step.rate * shrink);
      l1_[c] = penalised ? step.rules->l1[c] : 0;
    }
  }

  void take(Range rows, const Factor<T>& from, const Factor<T>& result, Movement* movement) {
    stage(rows);
    read(from.data(), rows, point_);
    if (movement || partlyFixed_) read(result.data(), rows, old_);
    advance();
    write(values_, rows, result);
    if (movement) measure(rows, *movement);
  }

  void descend(Range rows, std::span<const T> inertias, const Factor<T>& values,
               const Factor<T>& previous) {
    stage(rows);
    read(values.data(), rows, values_);
    read(previous.data(), rows, old_);
    for (const T inertia : inertias) {
      V* point = point_;
      const V* now = values_;
      const V* old = old_;
      for (int i = 0, size = size_; i < size; ++i) point[i] = now[i] + inertia * (now[i] - old[i]);
      std::swap(values_, old_);
      advance();
    }
    write(values_, rows, values);
    write(old_, rows, previous);
  }

 private:
  void stage(Range rows) {
    if (step_.pull) read(step_.pull, rows, pull_);
    if (const Factor<T>* models = step_.models)
      read(models->data(), models->stride(), roundUp(models->rank(), 4), rows, pull_);
    if (partlyFixed_) read(step_.rules->free.data(), rows, free_);
    const RowRegion<T>& region = step_.region;
    for (int v = 0; v < kVectors; ++v) {
      const int64_t first = rows.begin + v * kLanes<T>;
      lower_[v] = region.lowers ? load<V>(region.lowers + first) : splat<V>(region.lower);
      upper_[v] = region.uppers ? load<V>(region.uppers + first) : splat<V>(region.upper);
    }
  }

  void read(const T* factor, Range rows, V* lanes) const {
    read(factor, stride_, padded_, rows, lanes);
  }

  // A short tile goes through a copy, whose other rows are zero.
  void read(const T* factor, int64_t stride, int width, Range rows, V* lanes) const {
    const T* first = factor + rows.begin * stride;
    if (rows.size() < kRows) {
      std::fill(std::copy_n(first, rows.size() * stride, partial_), partial_ + kRows * stride, 0);
      first = partial_;
    }
    for (int v = 0; v < kVectors; ++v, first += kLanes<T> * stride) {
      runToLanes(first, stride, width, lanes + v, kVectors);
    }
  }

  void write(const V* lanes, Range rows, const Factor<T>& factor) const {
    const int64_t stride = stride_;
    const bool whole = rows.size() == kRows;
    T* first = whole ? factor.row(rows.begin) : partial_;
    for (int v = 0; v < kVectors; ++v, first += kLanes<T> * stride) {
      lanesToRun(lanes + v, padded_, first, stride, kVectors);
    }
    if (!whole) std::copy_n(partial_, rows.size() * stride, factor.row(rows.begin));
  }

  // Moves `Count` components along their slopes. They share each load of the point.
  template <int Count>
  NONNEG_INLINE void moveComponents(int first) const {
    const int rank = rank_;
    const V* point = point_;
    V slope[Count * kVectors];
    NONNEG_UNROLL
    for (int i = 0; i < Count * kVectors; ++i) {
      slope[i] = l1_[first + i / kVectors] - pull_[first * kVectors + i];
    }
    const T* gram = step_.gram;
    for (int d = 0; gram && d < rank; ++d) {
      NONNEG_UNROLL
      for (int i = 0; i < Count * kVectors; ++i) {
        slope[i] += gram[d * rank + first + i / kVectors] * point[d * kVectors + i % kVectors];
      }
    }
    for (int d = 0; step_.models && d < rank; ++d) {
      NONNEG_UNROLL
      for (int i = 0; i < Count * kVectors; ++i) {
        const int c = first + i / kVectors;
        const int term = RowModels<T>::hessianAt(rank, std::max(c, d)) + std::min(c, d);
        slope[i] += pull_[term * kVectors + i % kVectors] * point[d * kVectors + i % kVectors];
      }
    }
    const T* keep = keep_ + first;
    const T* rate = rate_ + first;
    V* values = values_ + first * kVectors;
    NONNEG_UNROLL
    for (int i = 0; i < Count * kVectors; ++i) {
      values[i] = keep[i / kVectors] * point[first * kVectors + i] - rate[i / kVectors] * slope[i];
    }
  }

  // From `point_` to `values_`. Fixed entries come from `old_`.
  void advance() {
    // Accumulators then fill half the registers.
    constexpr int kAtOnce = kRegisters / 2 / kVectors;
    int c = 0;
    for (; c + kAtOnce <= rank_; c += kAtOnce) moveComponents<kAtOnce>(c);
    for (; c < rank_; ++c) moveComponents<1>(c);
    V* values = values_;
    switch (step_.region.polytope) {
      case Polytope::kEverywhere:
        break;
      case Polytope::kBox:
        forEachEntry([&](V& entry, int v) { entry = min(max(entry, lower_[v]), upper_[v]); });
        break;
      case Polytope::kSimplex:
        ontoSimplex();
        break;
      case Polytope::kL1Ball:
        intoBall();
        break;
    }
    for (int i = 0; partlyFixed_ && i < size_; ++i) values[i] = free_[i] > 0 ? values[i] : old_[i];
  }

  template <class Visit>
  NONNEG_INLINE void forEachEntry(const Visit& visit) const {
    for (V *entries = values_, *end = values_ + size_; entries < end; entries += kVectors) {
      NONNEG_UNROLL
      for (int v = 0; v < kVectors; ++v) visit(entries[v], v);
    }
  }

  // Michelot (1986): Newton's method from below on the threshold t at which sum max(y - t, 0) is
  // the radius. Rows are first shifted to a largest entry of 0, so that no size of y can round the
  // radius away or leave nothing above t.
  void ontoSimplex() {
    V largest[kVectors];
    V total[kVectors] = {};
    V threshold[kVectors];
    std::copy_n(values_, kVectors, largest);
    forEachEntry([&](V& entry, int v) { largest[v] = max(largest[v], entry); });
    forEachEntry([&](V& entry, int v) { total[v] += entry -= largest[v]; });
    const T share = T{1} / static_cast<T>(rank_);
    NONNEG_UNROLL
    for (int v = 0; v < kVectors; ++v) {
      threshold[v] = max((total[v] - upper_[v]) * share, -upper_[v]);
    }
    // Every pass but the last drops an entry, and one always stays.
    for (int pass = 1; pass < rank_; ++pass) {
      V sum[kVectors] = {};
      V count[kVectors] = {};
      forEachEntry([&](V& entry, int v) {
        const auto stays = entry >= threshold[v];
        sum[v] = stays ? sum[v] + entry : sum[v];
        count[v] = stays ? count[v] + T{1} : count[v];
      });
      V rise{};
      NONNEG_UNROLL
      for (int v = 0; v < kVectors; ++v) {
        const V next = (sum[v] - upper_[v]) / count[v];
        rise = max(next - threshold[v], rise);
        threshold[v] = max(next, threshold[v]);
      }
      if (!any(rise > 0)) break;
    }
    forEachEntry([&](V& entry, int v) { entry = max(entry - threshold[v], V{}); });
  }

  // Outside the ball, the sizes of the entries go onto the simplex. Overwrites `point_`.
  void intoBall() {
    V length[kVectors] = {};
    std::copy_n(values_, size_, point_);
    forEachEntry([&](V& entry, int v) { length[v] += entry = max(entry, -entry); });
    ontoSimplex();
    for (int i = 0; i < size_; ++i) {
      const V onSurface = point_[i] < 0 ? V{} - values_[i] : values_[i];
      values_[i] = length[i % kVectors] > upper_[i % kVectors] ? onSurface : point_[i];
    }
  }

  void measure(Range rows, Movement& movement) const {
    V lane{};
    for (int i = 0; i < kLanes<T>; ++i) lane[i] = static_cast<T>(i);
    V squares{};
    V change{};
    for (int v = 0; v < kVectors; ++v) {
      const auto inside = lane < static_cast<T>(rows.size() - v * kLanes<T>);
      for (int i = v; i < size_; i += kVectors) {
        const V value = inside ? values_[i] : V{};
        squares += value * value;
        change += (value - old_[i]) * (value - old_[i]);
      }
    }
    movement.squares += sumLanes(squares);
    movement.change += sumLanes(change);
  }

  V lower_[kVectors] = {};
  V upper_[kVectors] = {};
  const ProjectedStep<T>& step_;
  const int rank_;
  const int padded_;
  const int size_;
  const int stride_;
  const bool partlyFixed_;
  V* point_ = nullptr;  // component-major, kVectors for each
  V* values_ = nullptr;
  V* old_ = nullptr;
  V* pull_ = nullptr;  // and after it the rows' own matrices, if they have them
  V* free_ = nullptr;
  T* keep_ = nullptr;
  T* rate_ = nullptr;
  T* l1_ = nullptr;
  T* partial_ = nullptr;
};

// A step that treats all entries alike needs no transposition.
template <class V, class T>
NONNEG_INLINE int64_t combineVectors(const ProjectedStep<T>& step, Range entries, const T* from,
                                     T* result, Movement* movement) {
  const T keep = step.keep;
  const T rate = step.rate;
  const T* pull = step.pull;
  V squares{};
  V change{};
  int64_t p = entries.begin;
  for (; p + kLanesOf<V> <= entries.end; p += kLanesOf<V>) {
    const V value = keep * load<V>(from + p) + rate * load<V>(pull + p);
    const V difference = value - load<V>(result + p);
    squares += value * value;
    change += difference * difference;
    store(result + p, value);
  }
  if (movement) {
    movement->squares += sumLanes(squares);
    movement->change += sumLanes(change);
  }
  return p;
}

template <class T>
void stepRows(const ProjectedStep<T>& step, Range range, const Factor<T>& from,
              const Factor<T>& result, Movement* movement, Scratch& scratch) {
  if (step.pull && !step.gram && !step.rules && step.region.polytope == Polytope::kEverywhere) {
    Range entries{range.begin * from.stride(), range.end * from.stride()};
    entries.begin = combineVectors<Vec<T>>(step, entries, from.data(), result.data(), movement);
    combineVectors<Vec<T, 16>>(step, entries, from.data(), result.data(), movement);
    return;
  }
  StepTile<T> tile(step, from, scratch);
  for (int64_t first = range.begin; first < range.end; first += StepTile<T>::kRows) {
    tile.take({first, std::min(first + StepTile<T>::kRows, range.end)}, from, result, movement);
  }
}

template <class T>
void descendRows(const ProjectedStep<T>& step, std::span<const T> inertias, Range range,
                 const Factor<T>& values, const Factor<T>& previous, Scratch& scratch) {
  StepTile<T> tile(step, values, scratch);
  for (int64_t first = range.begin; first < range.end; first += StepTile<T>::kRows) {
    const Range rows{first, std::min(first + StepTile<T>::kRows, range.end)};
    tile.descend(rows, inertias, values, previous);
  }
}

// Rows go one to a lane, widened, and only the lower triangle is visited.
template <class T>
double quadraticOfRows(const double* gram, const Factor<T>& pull, Range range, const Factor<T>& own,
                       Scratch& scratch) {
  using Wide = Vec<double>;
  constexpr int kVectors = 4;
  constexpr int kRows = kVectors * kLanes<double>;
  constexpr int kParts = sizeof(double) / sizeof(T);
  using Narrow = Vec<T, kVectorBytes / kParts>;
  const int rank = own.rank();
  const int pitch = Panel<T>::pitchFor(rank);
  Vec<T>* rows = nullptr;
  Vec<T>* pulls = nullptr;
  Wide* wide = nullptr;
  Carver::carve(scratch, [&](Carver& take) {
    for (Vec<T>** panel : {&rows, &pulls}) take(*panel, kVectors / kParts * pitch);
    take(wide, rank * kVectors);
  });
  const auto part = [=](const Vec<T>* panel, int c, int v) {
    return reinterpret_cast<const Narrow*>(panel + v / kParts * pitch + c) + v % kParts;
  };
  Wide total[kVectors] = {};
  for (int64_t first = range.begin; first < range.end; first += kRows) {
    const Range tile{first, std::min(first + kRows, range.end)};
    for (Vec<T>* panel : {rows, pulls}) {
      if (tile.size() < kRows) std::fill_n(panel, kVectors / kParts * pitch, Vec<T>{});
    }
    packRows(own, tile, rows);
    packRows(pull, tile, pulls);
    for (int c = 0; c < rank; ++c) {
      Wide slope[kVectors];
      NONNEG_UNROLL
      for (int v = 0; v < kVectors; ++v) {
        wide[c * kVectors + v] = __builtin_convertvector(load<Narrow>(part(rows, c, v)), Wide);
        slope[v] = gram[c * rank + c] / 2 * wide[c * kVectors + v] -
                   __builtin_convertvector(load<Narrow>(part(pulls, c, v)), Wide);
      }
      for (int d = 0; d < c; ++d) {
        NONNEG_UNROLL
        for (int v = 0; v < kVectors; ++v) slope[v] += gram[c * rank + d] * wide[d * kVectors + v];
      }
      NONNEG_UNROLL
      for (int v = 0; v < kVectors; ++v) total[v] += slope[v] * wide[c * kVectors + v];
    }
  }
  return sumLanes((total[0] + total[1]) + (total[2] + total[3]));
}
