// Calls use(rows) for each row or batch of the group, with its weights and entries in place.
template <class T, class S, class Use>
NONNEG_INLINE void forEachStaged(RowGroup group, const Factor<T>& start, RowWeights<T, S>& weights,
                                 RowEntries<T>& entries, const Use& use) {
  constexpr size_t kAtOnce = RowWeights<T, S>::kBatched ? kLanes<T> : 1;
  for (size_t first = 0; first < group.rows.size(); first += kAtOnce) {
    const auto rows = group.rows.subspan(first, std::min(kAtOnce, group.rows.size() - first));
    const size_t after = first + rows.size();
    const std::span upcoming(group.rows.data() + after,
                             std::min(kAtOnce, group.rows.size() + group.following - after));
    weights.load(start, rows);
    for (const int32_t row : upcoming) prefetch(start.row(row));
    if constexpr (RowWeights<T, S>::kBatched) {
      entries.stageBatch(rows, upcoming);
    } else {
      entries.stageRow(rows[0], upcoming.empty() ? rows[0] : upcoming[0]);
    }
    use(rows);
  }
}

// With the other factor fixed, each row is a problem of its own in `rank` unknowns.
template <class T, class S>
class RowSolver {
 public:
  using V = Vec<T>;
  using Weights = RowWeights<T, S>;
  using Refinement = RowStep::Refinement;

  RowSolver(const RowProblem<T>& problem, const EntryRules<T>& rules, RowGroup group,
            Refinement refinement, Scratch& scratch)
      : problem_(problem),
        group_(group),
        entries_(problem, group),
        loss_(problem, entries_),
        weights_(rules, problem.rank),
        newton_(problem, weights_) {
    Carver::carve(scratch, [&](Carver& take) {
      entries_.carve(take);
      loss_.carve(take);
      weights_.carve(take);
      weights_.carveArray(take, next_);
      if (refinement == Refinement::kNewton) newton_.carve(take);
    });
    weights_.prepare();
  }

  double improve(const RowStep& step, const Factor<T>& start, const Factor<T>& result) {
    return sumOverRows(start, [&](std::span<const int32_t> rows) {
      S value{};
      for (int repeat = 0; repeat < step.repeats; ++repeat) {
        for (int i = 0; i < step.multiplicative; ++i) {
          loss_.template split<false>(weights_.w, weights_.numerator, weights_.denominator);
          weights_.multiply(static_cast<T>(step.exponent), weights_.w);
        }
        if (step.refinement != Refinement::kNone) value = refine(step);
      }
      weights_.write(weights_.w, result, rows);
      if (!step.measureLoss) return S{};
      return guards(step) ? value : loss_.value(weights_.w);
    });
  }

  double splitGradient(const Factor<T>& own, const Factor<T>& numerator,
                       const Factor<T>& denominator) {
    return sumOverRows(own, [&](std::span<const int32_t> rows) {
      loss_.template split<true>(weights_.w, weights_.numerator, weights_.denominator);
      weights_.write(weights_.numerator, numerator, rows);
      weights_.write(weights_.denominator, denominator, rows);
      return loss_.valueAtPredictions();
    });
  }

 private:
  template <class Solve>
  double sumOverRows(const Factor<T>& start, const Solve& solve) {
    double total = 0;
    forEachStaged(group_, start, weights_, entries_, [&](std::span<const int32_t> rows) {
      if constexpr (Weights::kBatched) {
        total += sumLanesInDouble(solve(rows));
      } else {
        total += solve(rows);
      }
    });
    return total;
  }

  // At beta = 2 the quadratic model is the loss itself, and cannot mislead.
  bool guards(const RowStep& step) const {
    return step.guarded && step.refinement != Refinement::kNone && problem_.beta != 2;
  }

  // Returns the new loss if the step is guarded.
  S refine(const RowStep& step) {
    loss_.template split<true>(weights_.w, weights_.numerator, weights_.denominator);
    S value = guards(step) ? loss_.valueAtPredictions() : S{};
    if (step.refinement == Refinement::kNewton && problem_.beta != 2) {
      weights_.multiply(static_cast<T>(step.exponent), next_);
    } else {
      std::copy_n(Weights::vectors(weights_.w), weights_.width, Weights::vectors(next_));
    }
    if (step.refinement == Refinement::kNewton) {
      newton_.step(step.sweeps, next_, [&](const int* active, int count, S* hessian, int pitch) {
        lowerGram<true>(entries_.panel, loss_.curvature, active, count, hessian, pitch);
      });
    } else {
      for (int sweep = 0; sweep < step.sweeps; ++sweep) {
        for (int c = 0; c < weights_.rank; ++c) descendAlong(c);
      }
    }
    if (guards(step)) value = backtrack(value);
    std::swap(weights_.w, next_);
    return value;
  }

  // KL only: a Newton step on one component, with the predictions kept up to date.
  void descendAlong(int c) {
    const Panel<T> panel = entries_.panel;
    V* y = loss_.y;
    V pull{};
    V curvature{};
    for (int64_t b = 0; b < panel.blocks; ++b) {
      const V share = panel.block(b)[c] / y[b];
      const V count = entries_.weights ? entries_.x[b] * entries_.weights[b] : entries_.x[b];
      pull += count * share;
      curvature += count * share * share;
    }
    const Weights& v = weights_;
    const S floor = splat<S>(v.rules.floor);
    const S old = next_[c];
    const S prior = v.rules.pseudoCount / max(old, floor);
    const S slope = v.denominator[c] - reduce<S>(pull) + v.l1[c] + v.l2[c] * old - prior;
    const S bend = reduce<S>(curvature) + v.l2[c] + prior / max(old, floor);
    const S moved = bend > 0 ? max<S>(old - slope / bend, floor) : min(old, floor);
    next_[c] = v.free[c] > 0 ? moved : old;

    // The running prediction can cancel to nothing, but never lies below this component's part.
    const S change = next_[c] - old;
    const V least = splat<V>(problem_.leastPrediction);
    for (int64_t b = 0; b < panel.blocks; ++b) {
      const V basis = panel.block(b)[c];
      y[b] = max(y[b] + change * basis, max(next_[c] * basis, least));
    }
  }

  // Pulls `next_` back towards w wherever it is worse, and returns its loss.
  S backtrack(S before) {
    const Weights& v = weights_;
    S rounding{};
    for (int c = 0; c < v.rank; ++c) rounding += v.w[c] * v.denominator[c];
    rounding *= std::numeric_limits<T>::epsilon();
    S after{};
    for (const T share : kBacktrackingShares) {
      after = loss_.value(next_);
      S change = after - before + v.penaltyChange(next_);
      for (int c = 0; loss_.closedForm() && c < v.rank; ++c) {
        change += problem_.sums[c] * (next_[c] - v.w[c]);
      }
      // Written so that NaN counts as worse.
      const S worse = change <= rounding ? S{} : splat<S>(T{1});
      if (!any(worse > 0)) break;
      for (int c = 0; c < v.rank; ++c) {
        const S shortened = share > 0 ? v.w[c] + share * (next_[c] - v.w[c]) : v.w[c];
        next_[c] = worse > 0 ? shortened : next_[c];
      }
      after = worse > 0 ? before : after;
    }
    return after;
  }

  const RowProblem<T>& problem_;
  RowGroup group_;
  RowEntries<T> entries_;
  RowLoss<T, S> loss_;
  Weights weights_;
  RowNewton<T, S> newton_;
  S* next_ = nullptr;
};

template <class T>
double improveRows(const RowProblem<T>& problem, const EntryRules<T>& rules, const RowStep& step,
                   RowGroup group, const Factor<T>& start, const Factor<T>& result,
                   Scratch& scratch) {
  if (group.batched) {
    return RowSolver<T, Vec<T>>(problem, rules, group, step.refinement, scratch)
        .improve(step, start, result);
  }
  return RowSolver<T, T>(problem, rules, group, step.refinement, scratch)
      .improve(step, start, result);
}

template <class T>
double splitGradient(const RowProblem<T>& problem, RowGroup group, const Factor<T>& own,
                     const Factor<T>& numerator, const Factor<T>& denominator, Scratch& scratch) {
  constexpr auto kNone = RowStep::Refinement::kNone;
  const EntryRules<T> none;
  if (group.batched) {
    return RowSolver<T, Vec<T>>(problem, none, group, kNone, scratch)
        .splitGradient(own, numerator, denominator);
  }
  return RowSolver<T, T>(problem, none, group, kNone, scratch)
      .splitGradient(own, numerator, denominator);
}
