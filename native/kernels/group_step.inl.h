// The multiplicative update under a linear constraint (Leplat, Gillis and Idier 2021). An entry
// is multiplied by the x at which its majoriser's slope, over its coefficient, is the group's
// multiplier:
//
//   rise x^p + ridge x - fall x^-r + level = mu       p = max(beta - 1, 0), r = max(2 - beta, 0)
//
// For beta > 1 this differs from the paper's rule, which can ascend. Levels and mu are measured
// from the group's least level. That is a pole for beta <= 1, where a difference would cancel.

using Wide = Vec<double>;

struct Slope {
  Wide share;  // of the group's total, before the step
  Wide rise;
  Wide ridge;
  Wide fall;
  Wide level;
  Wide x;
};

NONNEG_INLINE Wide raise(Wide x, double exponent) {
  if (exponent == 0) return splat<Wide>(1.0);
  if (exponent == -1) return 1.0 / x;
  if (exponent == 2) return x * x;
  return power(x, exponent);
}

NONNEG_INLINE Wide magnitude(Wide x) { return max(x, -x); }

// Finds the multipliers of one group to a lane, or with `across` of one group in all lanes.
class Multiplier {
 public:
  Multiplier(double beta, bool ridged, double tolerance, double leastShare)
      : beta_(beta),
        p_(std::max(beta - 1, 0.0)),
        r_(std::max(2 - beta, 0.0)),
        ridged_(ridged),
        tolerance_(tolerance),
        leastShare_(leastShare) {}

  // Takes shares that are not yet normalised, with 0 for padding, and the gradient's two parts in
  // `rise` and `fall`. Leaves the new shares in `share`.
  void solve(std::span<Slope> slopes, bool across) {
    across_ = across;
    normalise(slopes);
    Wide low;
    Wide high;
    Wide mu = bracket(slopes, low, high);
    Wide total{};
    for (int step = 0; step < kMostSteps; ++step) {
      total = Wide{};
      Wide growth{};
      for (Slope& slope : slopes) {
        growth += slope.share * invert(slope, mu - slope.level);
        total += slope.share * slope.x;
      }
      total = sum(total);
      const Wide excess = total - 1.0;
      low = excess < 0 ? mu : low;
      high = excess > 0 ? mu : high;
      // The total is convex in mu up to beta = 2, and Newton's method then descends from `high`.
      const Wide middle = 0.5 * (low + high);
      Wide next = mu - excess / sum(growth);
      next = next < high ? next : (beta_ <= 2 ? high : middle);
      next = next > low ? next : middle;
      next = magnitude(excess) > tolerance_ ? next : mu;
      if (!any(next != mu)) break;
      mu = next;
    }
    const Wide scale = 1.0 / total;
    for (Slope& slope : slopes) slope.share *= total > 0 ? slope.x * scale : splat<Wide>(1.0);
  }

 private:
  static constexpr int kMostSteps = 100;
  static constexpr double kTiny = 1e-280;
  static constexpr double kHuge = std::numeric_limits<double>::max();

  Wide sum(Wide v) const { return across_ ? splat<Wide>(sumLanes(v)) : v; }

  Wide least(Wide v) const {
    if (!across_) return v;
    double value = v[0];
    for (int lane = 1; lane < kLanes<double>; ++lane) value = std::min(value, v[lane]);
    return splat<Wide>(value);
  }

  // An entry that no data pulls on would have a constant slope. A trace of curvature gives it a
  // root, so that the cheapest such entry takes what the others leave.
  void normalise(std::span<Slope> slopes) const {
    Wide total{};
    Wide pole = splat<Wide>(kHuge);
    for (Slope& slope : slopes) {
      total += slope.share;
      slope.rise = max(slope.rise, splat<Wide>(1e-60));
      slope.fall = max(slope.fall, 1e-30 * slope.rise);
      if (p_ == 0) {
        slope.level += slope.rise;
        slope.rise = Wide{};
      } else if (r_ == 0) {
        slope.level -= slope.fall;
        slope.fall = Wide{};
      }
      pole = min(slope.level, pole);
    }
    const Wide scale = 1.0 / sum(total);
    pole = least(pole);
    for (Slope& slope : slopes) {
      const Wide share = max(slope.share * scale, splat<Wide>(leastShare_));
      slope.share = slope.share > 0 ? share : splat<Wide>(1e-100);
      slope.level -= pole;
      slope.x = splat<Wide>(1.0);
    }
  }

  // Some entry must rise and some must fall, and none can exceed the total. Returns the root of
  // the problem linearised at x = 1.
  Wide bracket(std::span<const Slope> slopes, Wide& low, Wide& high) const {
    low = high = splat<Wide>(kHuge);
    Wide steepest = -low;
    Wide weighted{};
    Wide weights{};
    for (const Slope& s : slopes) {
      const Wide atOne = s.rise + s.ridge - s.fall + s.level;
      const Wide whole = 1.0 / s.share;
      const Wide atWhole =
          s.rise * raise(whole, p_) + s.ridge * whole - s.fall * raise(s.share, r_) + s.level;
      low = min(atOne, low);
      high = min(atWhole, high);
      steepest = max(atOne, steepest);
      const Wide weight = s.share / (p_ * s.rise + s.ridge + r_ * s.fall);
      weighted += weight * atOne;
      weights += weight;
    }
    low = least(low);
    high = min(least(high), -least(-steepest));
    return min(max(sum(weighted) / sum(weights), low), high);
  }

  // Sets x to where the slope is `e` above the level, and returns dx / de.
  NONNEG_INLINE Wide invert(Slope& s, Wide e) const {
    if (p_ == 0 && !ridged_) {
      const Wide inverse = 1.0 / max(-e, splat<Wide>(kTiny));
      s.x = raise(s.fall * inverse, 1 / r_);
      return s.x * inverse * (1 / r_);
    }
    if (r_ == 0 && (p_ == 1 || !ridged_)) {
      s.x = e > 0 ? raise(e / (s.rise + s.ridge), 1 / p_) : Wide{};
      return e > 0 ? s.x / (p_ * e) : Wide{};
    }
    if (beta_ == 1.5 && !ridged_) {
      const Wide root = squareRoot(e * e + 4.0 * s.fall * s.rise);
      const Wide half = (e > 0 ? e + root : 2.0 * s.fall) / (e > 0 ? 2.0 * s.rise : root - e);
      s.x = half * half;
      return 2.0 * s.x / root;
    }
    return invertByNewton(s, e);
  }

  // In log x, on the logarithm of the ratio of the equation's two sides, which is nearly linear.
  __attribute__((noinline)) Wide invertByNewton(Slope& s, Wide e) const {
    const Wide limit = splat<Wide>(std::min(200.0, 500 / std::max(p_, r_)));
    const Wide tiny = splat<Wide>(kTiny);
    const auto solvable = r_ > 0 ? e == e : e > 0;  // NOLINT(misc-redundant-expression)
    Wide t = s.x > 0 ? logarithm(s.x) : Wide{};
    Wide growth{};
    for (int step = 0; step < kMostSteps; ++step) {
      const Wide rise = s.rise * exponential(p_ * t);
      const Wide ridge = ridged_ ? s.ridge * exponential(t) : Wide{};
      const Wide fall = s.fall * exponential(-r_ * t);
      const Wide left = rise + ridge + max(-e, tiny);
      const Wide right = fall + max(e, tiny);
      growth = p_ * rise + ridge + r_ * fall;
      const Wide change = (logarithm(left) - logarithm(right)) /
                          ((p_ * rise + ridge) / left + r_ * fall / right + kTiny);
      const Wide next = solvable ? min(max(t - change, -limit), limit) : t;
      const bool moved = any(magnitude(next - t) > 1e-7);
      t = next;
      if (!moved) break;
    }
    s.x = solvable ? exponential(t) : Wide{};
    return s.x / max(growth, tiny);
  }

  const double beta_;
  const double p_;
  const double r_;
  const bool ridged_;
  const double tolerance_;
  const double leastShare_;
  bool across_ = false;
};

// Short groups of one length are solved side by side. A long one has the lanes to itself.
template <class T>
void stepGroups(const Groups& groups, Range range, double beta, const EntryRules<T>& rules,
                const Gradient<T>& gradient, const Factor<T>& start, const Factor<T>& result,
                Scratch& scratch) {
  constexpr int64_t kWidth = kLanes<double>;
  constexpr int64_t kLongestBatched = 64;
  const bool ridged = std::ranges::any_of(rules.l2, [](T l2) { return l2 > 0; });
  Multiplier multiplier(beta, ridged, sizeof(T) == 4 ? 1e-7 : 1e-13, rules.floor);

  for (int64_t first = range.begin, count = 0; first < range.end; first += count) {
    const int64_t length = std::ssize(groups[first]);
    const bool across = length > kLongestBatched;
    count = 1;
    while (!across && count < std::min(kWidth, range.end - first) &&
           std::ssize(groups[first + count]) == length) {
      ++count;
    }
    const int64_t vectors = across ? divideUp(length, kWidth) : length;
    Slope* slopes = scratch.array<Slope>(vectors);
    const Member* members = groups[first].data();
    const auto indexOf = [&](int64_t v, int64_t lane) {
      return across ? v * kWidth + lane : std::min(lane, count - 1) * length + v;
    };

    for (int64_t v = 0; v < vectors; ++v) {
      Wide coefficient{};
      Slope slope{};
      NONNEG_UNROLL
      for (int lane = 0; lane < kWidth; ++lane) {
        const int64_t index = indexOf(v, lane);
        const bool padding = index >= count * length;
        const auto [row, c, weight] = members[padding ? 0 : index];
        coefficient[lane] = weight;
        slope.share[lane] = padding ? 0 : std::max<double>(start(row, c), 1e-150);
        slope.rise[lane] = gradient.denominator(row, c);
        slope.fall[lane] = gradient.numerator(row, c);
        slope.level[lane] = rules.l1[c];
        slope.ridge[lane] = rules.l2[c];
      }
      const Wide inverse = 1.0 / coefficient;
      slopes[v] = {
          slope.share * coefficient, slope.rise * inverse,  slope.ridge * slope.share * inverse,
          slope.fall * inverse,      slope.level * inverse, Wide{}};
    }
    multiplier.solve({slopes, static_cast<size_t>(vectors)}, across);

    for (int64_t v = 0; v < vectors; ++v) {
      const Wide shares = max(slopes[v].share, splat<Wide>(static_cast<double>(rules.floor)));
      const int64_t lanes = across ? std::min(kWidth, length - v * kWidth) : count;
      for (int64_t lane = 0; lane < lanes; ++lane) {
        const auto [row, c, weight] = members[indexOf(v, lane)];
        const double total = groups.totals[across ? first : first + lane];
        result(row, c) = static_cast<T>(shares[lane] * total / weight);
      }
    }
  }
}
