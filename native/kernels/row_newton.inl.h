// A projected Newton step: build the row's quadratic model on the components that matter, then
// minimise it by coordinate sweeps, which cost nothing per entry of X.
template <class T, class S>
class RowNewton {
 public:
  using V = Vec<T>;
  using Weights = RowWeights<T, S>;

  RowNewton(const RowProblem<T>& problem, const Weights& weights)
      : problem_(problem), weights_(weights) {}

  void carve(Carver& take) {
    for (S** array : {&moving_, &gradient_, &point_, &lower_, &inverse_})
      weights_.carveArray(take, *array);
    take(hessian_, weights_.rank * weights_.width * sizeof(V) / sizeof(S));
    take(active_, weights_.rank);
  }

  // Needs the numerator and the denominator at w. On entry `next` is the multiplicative update of
  // w, which the components left out of the model keep. fillHessian(active, count, hessian, pitch)
  // writes the lower triangle for the listed components.
  template <class FillHessian>
  void step(int sweeps, S* next, const FillHessian& fillHessian) {
    chooseActive();
    const int pitch = Weights::vectorsFor(count_) * sizeof(V) / sizeof(S);
    fillHessian(active_, count_, hessian_, pitch);
    completeModel(next, pitch);
    for (int sweep = 0; sweep < sweeps; ++sweep) this->sweep(pitch);
    for (int a = 0; a < count_; ++a)
      next[active_[a]] = moving_[a] > 0 ? point_[a] : next[active_[a]];
  }

 private:
  // A falling component with less than this share of the prediction is left out of the model.
  static constexpr T kNegligible = static_cast<T>(1e-5);
  // The model is poor far below w, where a logarithm takes over, so one step falls no further.
  static constexpr T kLeastRatio = static_cast<T>(0.1);

  bool exact() const { return problem_.beta == 2; }

  void chooseActive() {
    const Weights& v = weights_;
    const T pseudoCount = v.rules.pseudoCount;
    S total{};
    for (int c = 0; c < v.rank; ++c) total += v.w[c] * v.denominator[c];
    const S negligible = total * (exact() ? T{0} : kNegligible);
    count_ = 0;
    for (int c = 0; c < v.rank; ++c) {
      S slope = v.denominator[c] - v.numerator[c] + v.l1[c] + v.l2[c] * v.w[c];
      if (pseudoCount > 0) slope -= pseudoCount / max<S>(v.w[c], splat<S>(v.rules.floor));
      const S reason = max<S>(v.w[c] * v.denominator[c] - negligible, -slope) * v.free[c];
      gradient_[count_] = slope;
      active_[count_] = c;
      moving_[count_] = reason > 0 ? splat<S>(T{1}) : S{};
      count_ += any(reason > 0);
    }
  }

  void completeModel(const S* multiplied, int pitch) {
    const Weights& v = weights_;
    const S tiny = splat<S>(std::numeric_limits<T>::min() * 0x1p30F);
    const bool addGram = exact() && problem_.coverage == Coverage::kClosedForm;
    for (int a = 0; a < count_; ++a) {
      const int c = active_[a];
      S* row = hessian_ + a * pitch;
      for (int b = 0; addGram && b <= a; ++b) row[b] += problem_.gram[c * v.rank + active_[b]];
      for (int b = 0; b < a; ++b) hessian_[b * pitch + a] = row[b];
      if (addGram) {
        const T rounding = problem_.gram[c * v.rank + c] * 16 * std::numeric_limits<T>::epsilon();
        row[a] = max<S>(row[a], S{}) + rounding;
      }
      row[a] += v.l2[c];
      if (v.rules.pseudoCount > 0) {
        const S w = max<S>(v.w[c], splat<S>(v.rules.floor));
        row[a] += v.rules.pseudoCount / (w * w);
      }
      inverse_[a] = moving_[a] / max<S>(row[a], tiny);
      point_[a] = v.w[c];
      const S lowest = max<S>(min<S>(kLeastRatio * v.w[c], multiplied[c]), splat<S>(v.rules.floor));
      lower_[a] = exact() ? S{} : lowest * moving_[a];
    }
  }

  void sweep(int pitch) {
    const int vectors = Weights::kBatched ? count_ : Weights::vectorsFor(count_);
    V* gradient = Weights::vectors(gradient_);
    for (int a = 0; a < count_; ++a) {
      const S moved = max<S>(point_[a] - gradient_[a] * inverse_[a], lower_[a]);
      const S change = moved - point_[a];
      point_[a] = moved;
      const V* row = Weights::vectors(hessian_ + a * pitch);
      for (int i = 0; i < vectors; ++i) gradient[i] += change * row[i];
    }
  }

  const RowProblem<T>& problem_;
  const Weights& weights_;
  // The model, with one entry for each of the `count_` components in `active_`.
  int* active_ = nullptr;
  int count_ = 0;
  S* moving_ = nullptr;  // 1 or 0: in a batch, a component may be active in some rows only
  S* hessian_ = nullptr;
  S* gradient_ = nullptr;
  S* point_ = nullptr;
  S* lower_ = nullptr;
  S* inverse_ = nullptr;
};
