// out = the sum over i of weights[i] times row indices[i] of a matrix. Rows are `pitch` long, which
// is a whole number of vectors.
struct Combination {
  const double* matrix;
  int pitch;
  const int32_t* indices;
  const double* weights;
  int64_t count;

  void into(double* out) const {
    for (int first = 0; first < pitch; first += 4 * kLanes<double>) strip<4>(first, out);
  }

  template <int Vectors>
  NONNEG_INLINE void strip(int first, double* out) const {
    if constexpr (Vectors > 1) {
      if (pitch - first < Vectors * kLanes<double>) return strip<Vectors - 1>(first, out);
    }
    Wide sum[Vectors] = {};
    for (int64_t i = 0; i < count; ++i) {
      const double* row = matrix + int64_t{indices[i]} * pitch + first;
      NONNEG_UNROLL
      for (int v = 0; v < Vectors; ++v) sum[v] += weights[i] * load<Wide>(row + v * kLanes<double>);
    }
    NONNEG_UNROLL
    for (int v = 0; v < Vectors; ++v) store(out + first + v * kLanes<double>, sum[v]);
  }
};

// Minimises w' (gram + diag(ridge)) w / 2 - pull' w over w >= 0, by the active-set method of Lawson
// and Hanson on the normal equations. The Cholesky factor of the support is kept up to date.
class ActiveSet {
 public:
  explicit ActiveSet(int pitch) : pitch_(pitch) {}

  void carve(Carver& take) {
    for (double** array :
         {&pull, &ridge, &reach, &fitted, &values, &gains_, &step_, &pivots_, &open_}) {
      take(*array, pitch_);
    }
    take(support, pitch_);
    take(lower_, int64_t{pitch_} * pitch_);
  }

  void begin(const double* gram) {
    gram_ = gram;
    size = 0;
    std::copy_n(reach, pitch_, open_);
    std::fill_n(fitted, pitch_, 0.0);
  }

  // Puts a component in the starting support, unless those before it nearly span it.
  void suggest(int c, double value) {
    if (open_[c] > 0 && append(c, value) < 1e-10) remove(size - 1);
  }

  // A component may enter while its gain, pull less fit, times `reach` is above `negligible`.
  void solve(double negligible) {
    if (size > 0) {
      measure();
      descend(false);
    }
    for (int round = 0; round < 3 * pitch_ + 30; ++round) {
      measure();
      const int entering = mostPromising(negligible);
      if (entering < 0) return;
      append(entering, 0);
      descend(true);
      // Only rounding can drop the component that just entered, and it would do so for ever.
      open_[entering] = 0;
    }
    measure();
  }

  // Set by the caller, with zeros as padding. `reach` is 1 / sqrt(gram_cc), or 0 to bar c.
  double* pull = nullptr;
  double* ridge = nullptr;
  double* reach = nullptr;
  // The answer: its non-zeros, and gram w.
  int size = 0;
  int32_t* support = nullptr;
  double* values = nullptr;
  double* fitted = nullptr;

 private:
  double* lower(int row) const { return lower_ + int64_t{row} * pitch_; }

  void measure() {
    Combination{gram_, pitch_, support, values, size}.into(fitted);
    for (int i = 0; i < size; ++i) {
      const int c = support[i];
      gains_[i] = pull[c] - fitted[c] - ridge[c] * values[i];
    }
  }

  int mostPromising(double negligible) const {
    Wide best = splat<Wide>(negligible);
    Wide where = splat<Wide>(-1.0);
    for (int c = 0; c < pitch_; c += kLanes<double>) {
      const Wide promise = (load<Wide>(pull + c) - load<Wide>(fitted + c)) * load<Wide>(open_ + c);
      where = promise > best ? splat<Wide>(static_cast<double>(c)) : where;
      best = max(promise, best);
    }
    int winner = 0;
    for (int lane = 1; lane < kLanes<double>; ++lane) {
      winner = best[lane] > best[winner] ? lane : winner;
    }
    return where[winner] < 0 ? -1 : static_cast<int>(where[winner]) + winner;
  }

  // Solves lower y = v in place.
  void forward(double* v) const {
    for (int i = 0; i < size; ++i) {
      const double* row = lower(i);
      int j = 0;
      double sum = 0;
      if (i >= 2 * kLanes<double>) {
        Wide sums{};
        for (; j + kLanes<double> < i; j += kLanes<double>) {
          sums += load<Wide>(row + j) * load<Wide>(v + j);
        }
        sum = sumLanes(sums);
      }
      for (; j < i; ++j) sum += row[j] * v[j];
      v[i] = (v[i] - sum) * pivots_[i];
    }
  }

  // Solves lower' y = v in place.
  void backward(double* v) const {
    for (int i = size - 1; i >= 0; --i) {
      const double* row = lower(i);
      const double y = v[i] *= pivots_[i];
      int j = 0;
      for (; j + 2 * kLanes<double> <= i; j += kLanes<double>) {
        store(v + j, load<Wide>(v + j) - y * load<Wide>(row + j));
      }
      for (; j < i; ++j) v[j] -= y * row[j];
    }
  }

  // Returns the share of the component's squared length that the support does not span. With none
  // it still gets a tiny pivot: the next step then runs along the dependence until another leaves.
  double append(int c, double value) {
    const double* column = gram_ + int64_t{c} * pitch_;
    double* row = lower(size);
    for (int i = 0; i < size; ++i) row[i] = column[support[i]];
    forward(row);
    const double whole = column[c] + ridge[c];
    double rest = whole;
    for (int i = 0; i < size; ++i) rest -= row[i] * row[i];
    row[size] = std::sqrt(std::max(rest, 1e-15 * whole));
    pivots_[size] = 1 / row[size];
    support[size] = c;
    values[size] = value;
    gains_[size] = pull[c] - fitted[c];
    open_[c] = 0;
    ++size;
    return rest / whole;
  }

  // Later rows move up, and Givens rotations make the factor triangular again.
  void remove(int position) {
    open_[support[position]] = reach[support[position]];
    --size;
    for (int i = position; i < size; ++i) {
      support[i] = support[i + 1];
      values[i] = values[i + 1];
      gains_[i] = gains_[i + 1];
      std::copy_n(lower(i + 1), i + 2, lower(i));
    }
    for (int i = position; i < size; ++i) {
      const double a = lower(i)[i];
      const double b = lower(i)[i + 1];
      pivots_[i] = 1 / std::sqrt(a * a + b * b);
      const double cosine = a * pivots_[i];
      const double sine = b * pivots_[i];
      for (int j = i; j < size; ++j) {
        double* pair = lower(j) + i;
        const double first = pair[0];
        pair[0] = cosine * first + sine * pair[1];
        pair[1] = cosine * pair[1] - sine * first;
      }
    }
  }

  // Goes to the minimum on the support, dropping each component that reaches zero on the way.
  // `settled` says that only the last has a gain. The forward solve is then trivial.
  void descend(bool settled) {
    for (; size > 0; settled = false) {
      for (int i = 0; i < size; ++i) step_[i] = settled ? 0 : gains_[i];
      if (settled) {
        step_[size - 1] = gains_[size - 1] * pivots_[size - 1];
      } else {
        forward(step_);
      }
      backward(step_);
      double length = 1;
      int blocking = -1;
      for (int i = 0; i < size; ++i) {
        if (values[i] + length * step_[i] >= 0) continue;
        length = values[i] / -step_[i];
        blocking = i;
      }
      for (int i = 0; i < size; ++i) {
        values[i] = std::max(values[i] + length * step_[i], 0.0);
        gains_[i] *= 1 - length;
      }
      if (blocking < 0) return;
      remove(blocking);
    }
  }

  const int pitch_;
  const double* gram_ = nullptr;
  double* lower_ = nullptr;
  double* pivots_ = nullptr;  // the inverses of its diagonal
  double* gains_ = nullptr;   // minus the gradient, on the support
  double* step_ = nullptr;
  double* open_ = nullptr;  // `reach`, but 0 on the support
};
