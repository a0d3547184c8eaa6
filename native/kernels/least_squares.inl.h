// Forms each row's normal equations in float64, whatever the data's type, since they square the
// condition of the other factor. A row with gaps or weights has a Gram matrix of its own.
template <class T>
class RowEquations {
 public:
  RowEquations(const LeastSquares<T>& problem, Range range, int rank, Scratch& scratch)
      : problem_(problem),
        x_(*problem.x),
        rank_(rank),
        pitch_(problem.other.stride()),
        shared_(problem.unlistedAreZeros && !x_.weights),
        batched_(shared_ && problem.largest == 0 && rank <= BlockPivoting::kLargestRank),
        set_(pitch_),
        batch_(problem.gram.data(), rank, pitch_) {
    int64_t longest = 0;
    for (int64_t i = range.begin; i < range.end; ++i) longest = std::max(longest, x_.length(i));
    Carver::carve(scratch, [&](Carver& take) {
      set_.carve(take);
      for (double** array : {&cross_, &reach_}) take(*array, pitch_);
      for (double** array : {&terms_, &excess_}) take(*array, longest);
      take(columns_, longest);
      take(order_, rank);
      if (batched_) batch_.carve(take);
      if (batched_) take(crosses_, rank);
      if (!shared_) take(ownGram_, int64_t{pitch_} * pitch_);
    });
    if (x_.dense()) std::iota(columns_, columns_ + longest, 0);
    std::fill_n(set_.ridge, pitch_, 0.0);
    if (shared_) measureLengths(problem.gram.data());
  }

  // Up to kLanes rows.
  double solve(Range rows, const Factor<T>& start, const Factor<T>& result) {
    Wide errors{};
    const Wide solved = batched_ ? solveTogether(rows, start, errors) : Wide{};
    double total = 0;
    for (int lane = 0; lane < rows.size(); ++lane) {
      const int64_t row = rows.begin + lane;
      if (solved[lane] > 0) {
        for (int c = 0; c < rank_; ++c)
          result(row, c) = static_cast<T>(max(batch_.values[c][lane], 0.0));
        total += std::max(errors[lane], 0.0);
      } else {
        total += solveAlone(row, start.row(row), result.row(row));
      }
    }
    return total;
  }

 private:
  static constexpr double kNegligible = 1e-13;

  Wide solveTogether(Range rows, const Factor<T>& start, Wide& errors) {
    for (Wide* array : {batch_.pull, batch_.ridge, batch_.inside, crosses_})
      std::fill_n(array, rank_, Wide{});
    for (int lane = 0; lane < rows.size(); ++lane) {
      const int64_t row = rows.begin + lane;
      errors[lane] = project(row);
      penalise(row);
      for (int c = 0; c < rank_; ++c) {
        crosses_[c][lane] = cross_[c];
        batch_.pull[c][lane] = set_.pull[c];
        batch_.ridge[c][lane] = set_.ridge[c];
        batch_.inside[c][lane] = (problem_.warm ? start(row, c) : set_.pull[c]) * reach_[c] > 0;
      }
    }
    const Wide solved = batch_.solve(reach_, kNegligible * squareRoot(errors));
    errors *= 0.5;
    for (int c = 0; c < rank_; ++c)
      errors += batch_.values[c] * (0.5 * batch_.fitted[c] - crosses_[c]);
    return solved;
  }

  double solveAlone(int64_t row, const T* start, T* result) {
    const double squares = project(row);
    if (!shared_) formGram(row);
    penalise(row);
    std::copy_n(reach_, pitch_, set_.reach);
    if (problem_.largest > 0) barAllButLargest(start);
    set_.begin(shared_ ? problem_.gram.data() : ownGram_);
    for (int c = 0; problem_.warm && c < rank_; ++c) {
      if (start[c] > 0) set_.suggest(c, start[c]);
    }
    set_.solve(kNegligible * std::sqrt(squares));

    std::fill_n(result, rank_, T{0});
    double error = squares / 2;
    for (int i = 0; i < set_.size; ++i) {
      const int c = set_.support[i];
      result[c] = static_cast<T>(set_.values[i]);
      error += set_.values[i] * (set_.fitted[c] / 2 - cross_[c]);
    }
    return std::max(error, 0.0);
  }

  // Sets `cross_`, and returns the row's weighted sum of squares.
  double project(int64_t row) {
    const int64_t first = x_.start(row);
    const int64_t length = x_.length(row);
    const T* values = x_.values + first;
    const double scale = problem_.scale;
    double* terms = terms_;
    double squares = 0;
    if (x_.weights) {
      for (int64_t p = 0; p < length; ++p) {
        terms[p] = x_.weights[first + p] * (values[p] * scale);
        squares += terms[p] * (values[p] * scale);
      }
    } else {
#pragma omp simd reduction(+ : squares)
      for (int64_t p = 0; p < length; ++p) {
        terms[p] = values[p] * scale;
        squares += terms[p] * terms[p];
      }
    }
    const int32_t* columns = x_.dense() ? columns_ : x_.indices + first;
    Combination{problem_.other.data(), pitch_, columns, terms, length}.into(cross_);
    if (!problem_.cross.empty()) std::copy_n(cross_, rank_, problem_.cross.row(row));
    return squares;
  }

  // Where unlisted entries count, only the weights other than 1 change the shared matrix.
  void formGram(int64_t row) {
    const double counted = problem_.unlistedAreZeros ? 1 : 0;
    int64_t count = 0;
    for (int64_t p = x_.start(row); p < x_.start(row + 1); ++p) {
      excess_[count] = (x_.weights ? x_.weights[p] : 1) - counted;
      columns_[count] = static_cast<int32_t>(x_.column(row, p));
      count += x_.dense() || excess_[count] != 0;
    }
    for (int64_t c = 0; c < rank_; ++c) {
      for (int64_t p = 0; p < count; ++p)
        terms_[p] = excess_[p] * problem_.other.row(columns_[p])[c];
      double* out = ownGram_ + c * pitch_;
      Combination{problem_.other.data(), pitch_, columns_, terms_, count}.into(out);
      for (int d = 0; d < rank_; ++d) out[d] += counted * problem_.gram[c * pitch_ + d];
    }
    measureLengths(ownGram_);
  }

  // A length that is what rounding left of a subtraction counts as none.
  void measureLengths(const double* gram) {
    std::fill_n(reach_, pitch_, 0.0);
    for (int64_t c = 0; c < rank_; ++c) {
      const double length = gram[c * pitch_ + c];
      const double noise = problem_.unlistedAreZeros ? 1e-12 * problem_.gram[c * pitch_ + c] : 0;
      if (length > noise) reach_[c] = 1 / std::sqrt(length);
    }
  }

  void penalise(int64_t row) {
    std::copy_n(cross_, pitch_, set_.pull);
    if (problem_.slopes.empty() && problem_.ridge.empty()) return;
    for (int c = 0; c < rank_; ++c) {
      const double slope = problem_.slopes.empty() ? 0 : problem_.slopes(row, c);
      set_.ridge[c] = problem_.ridge.empty() ? 0 : problem_.ridge[c];
      if (problem_.power == 1) set_.pull[c] -= slope;
      if (problem_.power == 2) set_.ridge[c] += slope;
    }
  }

  // Sizes are compared in the caller's units, and ties go to the lower index.
  void barAllButLargest(const T* start) {
    const int kept = std::min(problem_.largest, rank_);
    const auto size = [&](int c) { return start[c] * problem_.units[c]; };
    std::iota(order_, order_ + rank_, 0);
    std::nth_element(order_, order_ + kept, order_ + rank_,
                     [&](int a, int b) { return size(a) != size(b) ? size(a) > size(b) : a < b; });
    for (int i = kept; i < rank_; ++i) set_.reach[order_[i]] = 0;
  }

  const LeastSquares<T>& problem_;
  const Rows<T>& x_;
  const int rank_;
  const int pitch_;
  const bool shared_;
  const bool batched_;
  ActiveSet set_;
  BlockPivoting batch_;
  Wide* crosses_ = nullptr;
  double* cross_ = nullptr;
  double* reach_ = nullptr;
  double* terms_ = nullptr;
  double* excess_ = nullptr;
  double* ownGram_ = nullptr;
  int32_t* columns_ = nullptr;
  int* order_ = nullptr;
};

template <class T>
double solveExactly(const LeastSquares<T>& problem, Range range, const Factor<T>& start,
                    const Factor<T>& result, Scratch& scratch) {
  RowEquations<T> equations(problem, range, start.rank(), scratch);
  double total = 0;
  for (int64_t i = range.begin; i < range.end; i += kLanes<double>) {
    total += equations.solve({i, std::min(i + kLanes<double>, range.end)}, start, result);
  }
  return total;
}
