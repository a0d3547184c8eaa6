#include <utility>

#include "solvers/nmf/algorithms.h"
#include "solvers/nmf/penalty.h"

namespace nonneg {
namespace {

// With A the leading factor, B the other, and e marking an extrapolated point:
//
//   A = solve(Ae; Be)    Ae = A + b (A - previous A)
//   B = solve(Be; Ae)    Be = B + b (B - previous B)      the candidate is (Ae, B)
//
// So the objective falls out of the second solve. If the leading factor is fixed, only B moves.
template <class T>
class Alternating final : public Solver {
 public:
  Alternating(NmfProblem<T>& problem, const Factors<T>& start, Side lead)
      : problem_(problem),
        lead_(problem.isFixed(opposite(lead)) ? opposite(lead) : lead),
        last_(opposite(lead_)),
        accepted_(start) {
    for (const Side side : {lead_, last_}) {
      for (Factors<T>* copy : {&candidate_, &shadow_}) {
        (*copy)[side] = problem.isFixed(side) ? start[side] : start[side].zerosLike(problem.job);
      }
    }
  }

  bool reversible() const override { return problem_.settings.solver != "mu-heuristic"; }

  double step(double momentum) override {
    DataTerm<T>& term = *problem_.term;
    const Factor<T>& lastStart = extrapolated_ ? shadow_[last_] : accepted_[last_];
    momentum_ = momentum;
    if (!problem_.isFixed(lead_)) {
      term.hold(lead_, lastStart);
      solve(lead_, accepted_[lead_], false);
      // Leaves A in the shadow and Ae as the candidate.
      if (momentum > 0) {
        extrapolate(lead_, candidate_[lead_], extrapolated_ ? shadow_[lead_] : accepted_[lead_],
                    shadow_[lead_]);
        std::swap(candidate_[lead_], shadow_[lead_]);
      }
    }
    term.hold(last_, candidate_[lead_]);
    divergence_ = solve(last_, lastStart, true);
    return divergence_ + penaltyOf(problem_, candidate_);
  }

  double accept(double objective) override {
    extrapolated_ = momentum_ > 0;
    if (extrapolated_) extrapolate(last_, candidate_[last_], accepted_[last_], shadow_[last_]);
    std::swap(accepted_, candidate_);

    std::vector<double> scales = leastPenaltyScales(problem_, accepted_);
    if (scales.empty()) return objective;
    for (const Side side : {kSamples, kFeatures}) {
      accepted_[side].scaleComponents(problem_.job, scales);
      if (extrapolated_) shadow_[side].scaleComponents(problem_.job, scales);
      for (double& scale : scales) scale = 1 / scale;
    }
    return std::min(objective, divergence_ + penaltyOf(problem_, accepted_));
  }

  void reject() override { extrapolated_ = false; }

  void expose(const State& state) override {
    state("extrapolated", extrapolated_);
    for (const Side side : {kSamples, kFeatures}) {
      if (problem_.isFixed(side)) continue;
      state.within("accepted")(nameOf(side), accepted_[side]);
      if (extrapolated_) state.within("shadow")(nameOf(side), shadow_[side]);
    }
  }

  Arguments finish() override {
    candidate_ = shadow_ = {};
    return problem_.report(accepted_);
  }

 private:
  double solve(Side side, const Factor<T>& start, bool measureLoss) {
    RowStep step = problem_.settings.rowStep(side);
    // The driver checks an extrapolated step as a whole, which is cheaper than row by row.
    step.guarded = momentum_ == 0;
    step.measureLoss = measureLoss;
    return problem_.term->improve(step, problem_.rules[side], start, candidate_[side]);
  }

  void extrapolate(Side side, const Factor<T>& next, const Factor<T>& previous,
                   const Factor<T>& result) const {
    const T floor = problem_.rules[side].floor;
    parallelFor(problem_.job, next.chunks(), [&](Range range, Worker&) {
      problem_.algebra.kernels.extrapolate(next, previous, static_cast<T>(momentum_), floor > 0,
                                           floor, range, result);
    });
  }

  NmfProblem<T>& problem_;
  const Side lead_;
  const Side last_;
  Factors<T> accepted_;   // (Ae, B)
  Factors<T> candidate_;  // the same, of the step in hand
  Factors<T> shadow_;     // (A, Be), valid only while `extrapolated_`
  bool extrapolated_ = false;
  double momentum_ = 0;
  double divergence_ = 0;
};

}  // namespace

template <class T>
std::unique_ptr<Solver> makeAlternating(NmfProblem<T>& problem, const Factors<T>& start,
                                        Side lead) {
  require(!problem.isFixed(kSamples) || !problem.isFixed(kFeatures), "both factors are fixed");
  return std::make_unique<Alternating<T>>(problem, start, lead);
}

template std::unique_ptr<Solver> makeAlternating(NmfProblem<float>&, const Factors<float>&, Side);
template std::unique_ptr<Solver> makeAlternating(NmfProblem<double>&, const Factors<double>&, Side);

}  // namespace nonneg
