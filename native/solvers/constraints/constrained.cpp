#include "solvers/constraints/constrained.h"

#include <cmath>
#include <numeric>

#include "solvers/constraints/groups.h"
#include "solvers/constraints/turns.h"
#include "solvers/nmf/penalty.h"

namespace nonneg {
namespace {

std::span<Member> allMembers(const Groups& groups) {
  return {groups.members.data(), static_cast<size_t>(groups.entries())};
}

// For each component, the sum of term(group, member) over its members.
template <class Term>
std::vector<double> sumOverMembers(Job& job, const Groups& groups, int rank, const Term& term) {
  return parallelSums(job, groups.chunks(8), rank, [&](Range range, Worker&, double* sums) {
    for (int64_t g = range.begin; g < range.end; ++g) {
      for (const Member& member : groups[g]) sums[member.component] += term(g, member);
    }
  });
}

template <class T>
class ConstrainedProblem final : public ScaledProblem<T> {
 public:
  ConstrainedProblem(Job& job, const Arguments& arguments, const NmfSettings& settings,
                     const Dataset& dataset)
      : ScaledProblem<T>(job, arguments, settings, dataset),
        lpStrength_(arguments.number("lpWeights", 0)),
        lpPower_(arguments.number("lpPower", 1)),
        listed_(arguments.integer("constraints.listed") > 0) {
    for (const Side side : {kSamples, kFeatures}) {
      groups_[side] = readGroups(arguments, side, x.size(side), settings.rank, given[side].fixed);
    }
    matchUnitsToGroups();
    for (const Side side : {kSamples, kFeatures}) adoptGroups(side);
  }

  std::unique_ptr<Solver> start(int64_t attempt, const Random& random) override {
    const Factors<T> factors = this->startingFactors(attempt, random);
    for (const Side side : {kFeatures, kSamples}) {
      if (groups_[side].count == 0) continue;
      const bool own = attempt == 0 && given[side].whole();
      const bool facing =
          attempt == 0 ? given[opposite(side)].whole() : this->isFixed(opposite(side));
      if (facing && !own) {
        // Zeros become equal shares.
        for (const Member& member : allMembers(groups_[side])) {
          factors[side](member.row, member.component) = 0;
        }
      } else if (!own && given[side].fixed.empty()) {
        tradeScale(side, factors);
      }
      scaleOntoGroups(job, groups_[side], factors[side]);
    }
    // The paper's order is W first. Otherwise a free factor comes last, and measures the loss.
    const bool weightsLead = settings.multiplicative() || groups_[kSamples].count > 0;
    return std::make_unique<Descent>(*this, factors, weightsLead ? kSamples : kFeatures);
  }

 private:
  using ScaledProblem<T>::job;
  using ScaledProblem<T>::settings;
  using ScaledProblem<T>::x;
  using ScaledProblem<T>::units;
  using ScaledProblem<T>::rules;
  using ScaledProblem<T>::given;

  class Descent final : public TakingTurns<T> {
   public:
    Descent(ConstrainedProblem& problem, const Factors<T>& start, Side lead)
        : TakingTurns<T>(problem, start, lead), problem_(problem) {}

    Arguments finish() override { return problem_.report(this->release()); }

   private:
    std::optional<double> improve(const Turn& turn, const Factor<T>& own, const Factor<T>& other,
                                  const Factor<T>& result) override {
      const Side side = turn.side;
      const NmfSettings& settings = problem_.settings;
      const Groups& groups = problem_.groups_[side];
      const EntryRules<T>& rules = problem_.rules[side];
      if (turn.last && groups.count == 0 && !problem_.concave(side)) {
        return this->stepFreely(turn, settings.rowStep(side), rules, own, other, result);
      }
      for (int i = 0; i < std::max(settings.innerIterations, 1) * settings.repeats; ++i) {
        const Factor<T>& from = i == 0 ? own : result;
        const Gradient<T>& parts = this->gradient(side, from, other);
        problem_.addTangent(side, from, parts);
        if (groups.entries() < own.rows() * own.rank()) {
          this->multiply(problem_.ungrouped_[side], settings.exponent(side), parts, from, result);
        }
        parallelFor(this->job, groups.chunks(32), [&](Range range, Worker& worker) {
          problem_.coding().stepGroups(groups, range, settings.beta, rules, parts, from, result,
                                       worker.kernel);
        });
      }
      return std::nullopt;
    }

    double penalty(const Factors<T>& factors) override {
      return penaltyOf(problem_, factors) + problem_.lpPenalty(factors[kSamples]);
    }

    void restore(Side side, const Factor<T>& factor) override {
      scaleOntoGroups(this->job, problem_.groups_[side], factor);
    }

    ConstrainedProblem& problem_;
  };

  // A constrained entry is typically an equal share of its total. Where both factors are
  // constrained, each takes half of any mismatch with the data.
  void matchUnitsToGroups() {
    std::array<std::vector<double>, 2> typical;
    for (const Side side : {kSamples, kFeatures}) {
      const Groups& groups = groups_[side];
      const auto share = [&](int64_t g, const Member& member) {
        return groups.totals[g] / (member.coefficient * static_cast<double>(groups[g].size()));
      };
      typical[side] = sumOverMembers(job, groups, settings.rank, share);
      const auto counts =
          sumOverMembers(job, groups, settings.rank, [](int64_t, const Member&) { return 1.0; });
      for (int c = 0; c < settings.rank; ++c) typical[side][c] /= std::max(counts[c], 1.0);
    }
    std::vector<double> sizes = units[kFeatures];
    for (int c = 0; c < settings.rank; ++c) {
      const double w = typical[kSamples][c];
      const double h = typical[kFeatures][c];
      if (w > 0) sizes[c] = x.unit / w;
      if (h > 0) sizes[c] = w > 0 ? std::sqrt(sizes[c]) * std::sqrt(h) : h;
    }
    this->expectComponents(sizes);
  }

  // Brings the groups into internal units, and keeps the plain update away from their entries.
  void adoptGroups(Side side) {
    const Groups& groups = groups_[side];
    const bool multiplies = groups.count > 0 || concave(side);
    if (multiplies && rules[side].floor == 0) rules[side].floor = static_cast<T>(1e-15);
    for (int64_t g = 0; g < groups.count; ++g) {
      const double unit = groups.totals[g] > 0 ? groups.totals[g] : 1;
      for (Member& member : allMembers(groups).subspan(groups.offsets[g], groups[g].size())) {
        member.coefficient *= units[side][member.component] / unit;
      }
      groups.totals[g] /= unit;
    }
    ungrouped_[side] = rules[side];
    if (groups.count == 0 || groups.entries() == x.size(side) * settings.rank) return;
    const Factor<T>& free = rules[side].free;
    Factor<T>& mask = ungrouped_[side].free = Factor<T>(job, x.extent(side), settings.rank);
    mask.forEach(job, [&](int64_t i, int c, T& entry) { entry = free.empty() ? 1 : free(i, c); });
    for (const Member& member : allMembers(groups)) mask(member.row, member.component) = 0;
  }

  // Moves scale between the factors, which leaves W H alone, so that the groups come closer to
  // their totals and scaling onto them spoils less of the start.
  void tradeScale(Side side, const Factors<T>& factors) const {
    if (this->anyFixed()) return;
    const Groups& groups = groups_[side];
    const Factor<T>& factor = factors[side];
    std::vector<double> sums(groups.count);
    for (int64_t g = 0; g < groups.count; ++g) sums[g] = weightedSum(groups[g], factor);
    const auto part = [&](int64_t, const Member& member) {
      return member.coefficient * factor(member.row, member.component);
    };
    const auto wanted = sumOverMembers(job, groups, settings.rank, part);
    auto scales = sumOverMembers(job, groups, settings.rank, [&](int64_t g, const Member& member) {
      return part(g, member) * sums[g];
    });
    for (int c = 0; c < settings.rank; ++c) {
      scales[c] = wanted[c] > 0 ? std::clamp(scales[c] / wanted[c], 1e-6, 1e6) : 1;
    }
    factors[opposite(side)].scaleComponents(job, scales);
    for (double& scale : scales) scale = 1 / scale;
    factor.scaleComponents(job, scales);
  }

  bool concave(Side side) const { return side == kSamples && lpStrength_ > 0; }

  double lpTerm(int c, double w) const {
    return std::min(lpStrength_ / this->objectiveUnit(), 1e200) *
           std::pow(w * units[kSamples][c], lpPower_);
  }

  double lpPenalty(const Factor<T>& weights) const {
    if (!concave(kSamples)) return 0;
    const auto parts = weights.sumBy(job, [&](int64_t, int c, double w) { return lpTerm(c, w); });
    return std::accumulate(parts.begin(), parts.end(), 0.0);
  }

  // A concave penalty lies below its tangent, which joins the gradient's positive part.
  void addTangent(Side side, const Factor<T>& own, const Gradient<T>& parts) const {
    if (!concave(side)) return;
    parts.denominator.forEach(job, [&](int64_t i, int c, T& entry) {
      const double w = std::max<double>(own(i, c), 1e-40);
      entry += static_cast<T>(std::min(lpPower_ * lpTerm(c, w) / w, 1e25));
    });
  }

  // With each group's best multiplier, the gradient vanishes at a stationary point.
  void addMultipliers(Side side, const Factor<T>& own, const Gradient<T>& parts) const {
    const Groups& groups = groups_[side];
    parallelFor(job, groups.chunks(8), [&](Range range, Worker&) {
      for (int64_t g = range.begin; g < range.end; ++g) {
        double mu = 0;
        for (const auto& [i, c, coefficient] : groups[g]) {
          const double down = parts.denominator(i, c) + rules[side].l1[c];
          mu += own(i, c) * (down + rules[side].l2[c] * own(i, c) - parts.numerator(i, c));
        }
        const Factor<T>& part = mu > 0 ? parts.numerator : parts.denominator;
        for (const auto& [i, c, coefficient] : groups[g]) {
          part(i, c) += static_cast<T>(std::min(std::abs(mu) * coefficient, 1e25));
        }
      }
    });
  }

  Arguments report(const Factors<T>& factors) override {
    Report<T> report =
        this->measure(factors, [&](Side side, const Factor<T>& own, const Gradient<T>& parts) {
          addTangent(side, own, parts);
          addMultipliers(side, own, parts);
        });
    const double lp = lpPenalty(factors[kSamples]) * this->objectiveUnit();
    report.result.set("objective", report.result.number("objective") + lp);
    report.keepsOrder = listed_;
    return report.finish();
  }

  const double lpStrength_;
  const double lpPower_;
  const bool listed_;             // some constraint may tell the components apart
  std::array<Groups, 2> groups_;  // in internal units, with totals of 1 or 0
  std::array<EntryRules<T>, 2> ungrouped_;
};

}  // namespace

std::unique_ptr<Problem> prepareConstrainedNmf(Job& job, const Arguments& arguments) {
  return prepare<ConstrainedProblem>(job, arguments);
}

}  // namespace nonneg
