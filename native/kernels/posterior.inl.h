// The E step of a latent class model, fused with the sums of the next M step.

template <class V>
class Classifier {
 public:
  Classifier(const LatentClasses& model, Scratch& scratch)
      : model_(model), stride_(model.levels.stride()), vectors_(stride_ / kWidth) {
    Carver::carve(scratch, [&](Carver& take) {
      take(joint_, vectors_);
      take(logs_, vectors_);
    });
  }

  double run(const Rows<double>& z, Range range, const Classification& out) {
    const V* prior = reinterpret_cast<const V*>(model_.prior.data());
    double total = 0;
    // Likelihoods are multiplied for as long as they can be, which saves most logarithms.
    double product = 1;
    for (int64_t i = range.begin; i < range.end; ++i) {
      const std::span<const int32_t> levels(z.indices + z.offsets[i], z.length(i));
      double shift = 0;
      if (levels.size() <= kSafeFactors) {
        multiply(levels, prior);
      } else {
        shift = addLogs(levels, prior);
      }
      V sums{};
      for (int v = 0; v < vectors_; ++v) sums += joint_[v];
      const double likelihood = sumLanes(sums);
      total += shift;
      if (product < 1e-40) total += std::log(std::exchange(product, 1));
      product *= likelihood;
      if (out.logLikelihoods) out.logLikelihoods[i] = shift + std::log(likelihood);
      const double inverse = 1 / likelihood;
      for (int v = 0; v < vectors_; ++v) {
        joint_[v] *= inverse;
        if (out.posteriors) store(out.posteriors + i * stride_ + v * kWidth, joint_[v]);
      }
      if (!out.counts) continue;
      int v = 0;
      for (; v + 2 <= vectors_; v += 2) count<2>(levels, v, out.counts);
      if (v < vectors_) count<1>(levels, v, out.counts);
    }
    return total + std::log(product);
  }

 private:
  static constexpr int kWidth = kLanesOf<V>;
  // So many probabilities at their floor, and the prior, multiply to 1e-255.
  static constexpr size_t kSafeFactors = 16;

  // The logarithm or the exponential, which take whole registers only.
  NONNEG_INLINE static V widened(V values, bool takeLog) {
    Vec<double> wide = splat<Vec<double>>(1.0);
    store(&wide, values);
    wide = takeLog ? logOfRatio(wide) : exponential(wide);
    return load<V>(&wide);
  }

  // `joint_` becomes `start`, or ones, times the levels' probabilities.
  NONNEG_INLINE void multiply(std::span<const int32_t> levels, const V* start) {
    const double* all = model_.levels.data();
    for (int v = 0; v < vectors_; v += 2) {
      const int next = std::min(v + 1, vectors_ - 1);
      V first = start ? start[v] : splat<V>(1.0);
      V second = start ? start[next] : splat<V>(1.0);
      for (const int32_t level : levels) {
        first *= load<V>(all + level * stride_ + v * kWidth);
        second *= load<V>(all + level * stride_ + next * kWidth);
      }
      joint_[v] = first;
      joint_[next] = second;
    }
  }

  // Leaves the joint probabilities over the largest, and returns the logarithm of that.
  double addLogs(std::span<const int32_t> levels, const V* prior) {
    std::fill_n(logs_, vectors_, V{});
    for (size_t first = 0; first < levels.size(); first += kSafeFactors) {
      multiply(levels.subspan(first, std::min(kSafeFactors, levels.size() - first)),
               first == 0 ? prior : nullptr);
      for (int v = 0; v < vectors_; ++v) logs_[v] += widened(joint_[v], true);
    }
    const auto* logs = reinterpret_cast<const double*>(logs_);
    double largest = logs[0];
    for (int c = 1; c < model_.levels.rank(); ++c) largest = std::max(largest, logs[c]);
    for (int v = 0; v < vectors_; ++v) {
      joint_[v] = prior[v] > 0 ? widened(logs_[v] - largest, false) : V{};
    }
    return largest;
  }

  // Adds `Vectors` of the posterior, which is in `joint_`.
  template <int Vectors>
  NONNEG_INLINE void count(std::span<const int32_t> levels, int first, double* counts) const {
    const int64_t stride = stride_;
    const V posterior[] = {joint_[first], joint_[first + Vectors - 1]};
    const auto add = [&](int64_t row) {
      NONNEG_UNROLL
      for (int v = 0; v < Vectors; ++v) {
        double* sum = counts + row * stride + (first + v) * kWidth;
        store(sum, load<V>(sum) + posterior[v]);
      }
    };
    for (const int32_t level : levels) add(level);
    add(model_.levels.rows());
  }

  const LatentClasses& model_;
  const int64_t stride_;
  const int vectors_;
  V* joint_ = nullptr;
  V* logs_ = nullptr;
};

inline double classifyRows(const LatentClasses& model, const Rows<double>& z, Range range,
                           const Classification& out, Scratch& scratch) {
  if (model.levels.stride() >= kLanes<double>) {
    return Classifier<Vec<double>>(model, scratch).run(z, range, out);
  }
  return Classifier<Vec<double, std::min(kVectorBytes, 32)>>(model, scratch).run(z, range, out);
}
