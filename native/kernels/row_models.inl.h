// RowSolver's Newton step for rows whose entries come in parts: one kernel adds each part to the
// row's quadratic model, and another minimises the models once they are whole. Minimising is for
// Poisson rows only.

template <class T, class S>
class RowModeller {
 public:
  using V = Vec<T>;
  using Weights = RowWeights<T, S>;

  RowModeller(const RowProblem<T>& problem, RowGroup group, const RowModels<T>& models,
              Scratch& scratch)
      : problem_(problem),
        group_(group),
        models_(models),
        entries_(problem, group),
        loss_(problem, entries_),
        weights_(noRules_, problem.rank),
        terms_(noRules_, models.terms.rank()),
        pitch_(weights_.width * sizeof(V) / sizeof(S)) {
    Carver::carve(scratch, [&](Carver& take) {
      entries_.carve(take);
      loss_.carve(take);
      weights_.carve(take);
      terms_.carveArray(take, sums_);
      take(hessian_, curved() ? problem.rank * pitch_ : 0);
      take(components_, problem.rank);
    });
    weights_.prepare();
    std::iota(components_, components_ + problem.rank, 0);
  }

  void add(const Factor<T>& own) {
    forEachStaged(group_, own, weights_, entries_, [&](std::span<const int32_t> rows) {
      if (entries_.panel.blocks == 0) return;
      if (models_.terms.empty()) return addLosses(loss_.value(weights_.w), rows);
      if (curved() || models_.losses) {
        loss_.template split<true>(weights_.w, weights_.numerator, weights_.denominator);
      } else {
        loss_.template split<false>(weights_.w, weights_.numerator, weights_.denominator);
      }
      if (models_.losses) addLosses(loss_.valueAtPredictions(), rows);
      addTerms(rows);
    });
  }

 private:
  bool curved() const { return models_.terms.rank() > problem_.rank; }

  void addLosses(S losses, std::span<const int32_t> rows) const {
    if constexpr (Weights::kBatched) {
      for (size_t lane = 0; lane < rows.size(); ++lane) models_.losses[rows[lane]] += losses[lane];
    } else {
      models_.losses[rows[0]] += losses;
    }
  }

  void addTerms(std::span<const int32_t> rows) {
    const int rank = problem_.rank;
    S* sum = sums_;
    if constexpr (Weights::kBatched) {
      terms_.read(models_.terms, rows, sums_);
    } else {
      sum = models_.terms.row(rows[0]);
    }
    for (int c = 0; c < rank; ++c) sum[c] += weights_.numerator[c];
    if (curved()) {
      lowerGram<true>(entries_.panel, loss_.curvature, components_, rank, hessian_, pitch_);
      for (int c = 0; c < rank; ++c) {
        S* row = sum + RowModels<T>::hessianAt(rank, c);
        for (int d = 0; d <= c; ++d) row[d] += hessian_[c * pitch_ + d];
      }
    }
    if constexpr (Weights::kBatched) terms_.write(sums_, models_.terms, rows);
  }

  const EntryRules<T> noRules_;
  const RowProblem<T>& problem_;
  RowGroup group_;
  const RowModels<T>& models_;
  RowEntries<T> entries_;
  RowLoss<T, S> loss_;
  Weights weights_;
  Weights terms_;  // only moves them between rows and lanes
  const int pitch_;
  S* sums_ = nullptr;
  S* hessian_ = nullptr;
  int* components_ = nullptr;
};

template <class T>
void addToModels(const RowProblem<T>& problem, RowGroup group, const Factor<T>& own,
                 const RowModels<T>& models, Scratch& scratch) {
  if (group.batched) return RowModeller<T, Vec<T>>(problem, group, models, scratch).add(own);
  RowModeller<T, T>(problem, group, models, scratch).add(own);
}

template <class T>
void minimiseModels(const RowProblem<T>& problem, const EntryRules<T>& rules, int sweeps,
                    Range range, const Factor<T>& terms, const Factor<T>& start,
                    const Factor<T>& result, Scratch& scratch) {
  const int rank = problem.rank;
  RowWeights<T, T> weights(rules, rank);
  RowNewton<T, T> newton(problem, weights);
  T* next = nullptr;
  Carver::carve(scratch, [&](Carver& take) {
    weights.carve(take);
    weights.carveArray(take, next);
    newton.carve(take);
  });
  weights.prepare();
  std::copy_n(problem.sums.data(), rank, weights.denominator);
  for (auto i = static_cast<int32_t>(range.begin); i < range.end; ++i) {
    const T* model = terms.row(i);
    weights.load(start, {&i, 1});
    std::copy_n(model, rank, weights.numerator);
    weights.multiply(1, next);
    newton.step(sweeps, next, [&](const int* active, int count, T* hessian, int pitch) {
      for (int a = 0; a < count; ++a) {
        const T* row = model + RowModels<T>::hessianAt(rank, active[a]);
        for (int b = 0; b <= a; ++b) hessian[a * pitch + b] = row[active[b]];
      }
    });
    weights.write(next, result, {&i, 1});
  }
}
