#include "solvers/constraints/turns.h"

#include <cmath>
#include <utility>

#include "linalg/thin_factor.h"

namespace nonneg {
namespace {

template <class T>
class ExtendedTerm final : public DataTerm<T> {
 public:
  using AddTerms = typename ScaledProblem<T>::AddTerms;

  ExtendedTerm(DataTerm<T>& data, const AddTerms& addTerms, std::optional<double> known)
      : data_(data), addTerms_(addTerms), known_(known) {}

  void hold(Side side, const Factor<T>& other, const Bases<T>* bases) override {
    side_ = side;
    data_.hold(side, other, bases);
  }

  double improve(const RowStep& step, const EntryRules<T>& rules, const Factor<T>& start,
                 const Factor<T>& result) override {
    return data_.improve(step, rules, start, result);
  }

  double split(const Factor<T>& own, const Factor<T>& numerator,
               const Factor<T>& denominator) override {
    const double divergence = known_ ? *known_ : data_.split(own, numerator, denominator);
    addTerms_(side_, own, {numerator, denominator});
    return divergence;
  }

 private:
  DataTerm<T>& data_;
  const AddTerms& addTerms_;
  const std::optional<double> known_;
  Side side_ = kSamples;
};

}  // namespace

template <class T>
Report<T> ScaledProblem<T>::measure(const Factors<T>& factors, const AddTerms& addTerms,
                                    std::optional<double> divergence) {
  std::unique_ptr<DataTerm<T>> data = std::move(this->term);
  this->term = std::make_unique<ExtendedTerm<T>>(*data, addTerms, divergence);
  Report<T> report(*this, factors);
  this->term = std::move(data);
  return report;
}

template <class T>
void ScaledProblem<T>::expectComponents(const std::vector<double>& typical) {
  for (const Side side : {kSamples, kFeatures}) {
    this->units[side].clear();
    this->rules[side].l1.clear();
    this->rules[side].l2.clear();
  }
  for (const double size : typical) this->addComponent(size);
}

template <class T>
TakingTurns<T>::TakingTurns(ScaledProblem<T>& problem, const Factors<T>& start, Side lead)
    : job(problem.job),
      problem_(problem),
      lead_(problem.isFixed(opposite(lead)) ? opposite(lead) : lead),
      last_(opposite(lead_)),
      accepted_(start),
      candidate_(start) {
  for (const Side side : {kSamples, kFeatures}) {
    if (problem.isFixed(side)) continue;
    candidate_[side] = start[side].zerosLike(job);
    if (problem.settings.extrapolate) shadow_[side] = start[side].zerosLike(job);
  }
}

template <class T>
double TakingTurns<T>::step(double momentum) {
  momentum_ = momentum;
  const bool guarded = momentum == 0;
  const Factor<T> ahead = extrapolated_ ? shadow_[last_] : accepted_[last_];
  const Side first = problem_.isFixed(lead_) ? last_ : lead_;
  if (first == lead_) {
    improve({lead_, guarded, false}, accepted_[lead_], ahead, candidate_[lead_]);
    known_.reset();
    if (momentum > 0) {
      extrapolate(lead_, extrapolated_ ? shadow_[lead_] : accepted_[lead_]);
      std::swap(candidate_[lead_], shadow_[lead_]);
    }
  }
  const auto measured =
      improve({last_, guarded, true}, ahead, candidate_[lead_], candidate_[last_]);
  known_.reset();
  if (measured) {
    divergence_ = *measured;
  } else {
    gradient(first, candidate_[first], candidate_[opposite(first)], true);
    if (momentum == 0) known_ = first;
  }
  return divergence_ + penalty(candidate_);
}

template <class T>
double TakingTurns<T>::accept(double objective) {
  extrapolated_ = momentum_ > 0;
  if (extrapolated_) extrapolate(last_, accepted_[last_]);
  std::swap(accepted_, candidate_);
  return objective;
}

template <class T>
void TakingTurns<T>::reject() {
  extrapolated_ = false;
  known_.reset();
}

template <class T>
void TakingTurns<T>::expose(const State& state) {
  state("extrapolated", extrapolated_);
  for (const Side side : {kSamples, kFeatures}) {
    if (problem_.isFixed(side)) continue;
    state(nameOf(side), accepted_[side]);
    if (!extrapolated_) continue;
    if (shadow_[side].empty()) shadow_[side] = accepted_[side].zerosLike(job);
    state.within("shadow")(nameOf(side), shadow_[side]);
  }
}

// From the candidate, into the shadow.
template <class T>
void TakingTurns<T>::extrapolate(Side side, const Factor<T>& previous) {
  const T floor = problem_.rules[side].floor;
  parallelFor(job, previous.chunks(), [&](Range range, Worker&) {
    problem_.algebra.kernels.extrapolate(candidate_[side], previous, static_cast<T>(momentum_),
                                         floor > 0, floor, range, shadow_[side]);
  });
  restore(side, shadow_[side]);
}

template <class T>
void TakingTurns<T>::hold(Side side, const Factor<T>& other) {
  if (!holding_) problem_.term->hold(side, other);
  holding_ = problem_.isFixed(opposite(side));
}

template <class T>
const Gradient<T>& TakingTurns<T>::gradient(Side side, const Factor<T>& own, const Factor<T>& other,
                                            bool measure) {
  Gradient<T>& parts = gradients_[side];
  if (std::exchange(known_, std::nullopt) == side) return parts;
  if (parts.numerator.empty()) parts = {own.zerosLike(job), own.zerosLike(job)};
  if (splitsDensely()) {
    divergence_ =
        ThinFactor<T>(problem_.algebra, problem_.x, side, other)
            .split(problem_.settings.beta, measure, own, parts.numerator, parts.denominator);
  } else {
    hold(side, other);
    divergence_ = problem_.term->split(own, parts.numerator, parts.denominator);
  }
  return parts;
}

template <class T>
bool TakingTurns<T>::splitsDensely() const {
  const NmfSettings& settings = problem_.settings;
  return settings.offset == 0 && ThinFactor<T>::splits(settings.beta) &&
         ThinFactor<T>::serves(problem_.x, settings.rank);
}

template <class T>
void TakingTurns<T>::multiply(const EntryRules<T>& rules, double exponent, const Gradient<T>& parts,
                              const Factor<T>& own, const Factor<T>& result) const {
  parallelFor(job, own.chunks(), [&](Range range, Worker& worker) {
    problem_.algebra.kernels.multiplyRows(rules, static_cast<T>(exponent), range, parts.numerator,
                                          parts.denominator, own, result, worker.kernel);
  });
}

template <class T>
std::optional<double> TakingTurns<T>::stepFreely(const Turn& turn, RowStep step,
                                                 const EntryRules<T>& rules, const Factor<T>& own,
                                                 const Factor<T>& other, const Factor<T>& result) {
  step.guarded = turn.guarded;
  step.measureLoss = turn.last && problem_.settings.extrapolate;
  const bool single =
      step.refinement == RowStep::Refinement::kNone && step.multiplicative * step.repeats == 1;
  if (single && !step.measureLoss && splitsDensely()) {
    multiply(rules, step.exponent, gradient(turn.side, own, other), own, result);
    return std::nullopt;
  }
  hold(turn.side, other);
  const double value = problem_.term->improve(step, rules, own, result);
  return step.measureLoss ? std::optional(value) : std::nullopt;
}

template <class T>
void TakingTurns<T>::curbDrift(const std::vector<double>& lengths) {
  const double usual = std::sqrt(static_cast<double>(problem_.x.size(kFeatures)));
  std::array<std::vector<double>, 2> scales;
  bool drifted = false;
  for (const double length : lengths) {
    const bool far = length > 0 && std::abs(std::log2(length / usual)) > 8;
    scales[kSamples].push_back(far ? powerOfTwoNear(length / usual) : 1);
    scales[kFeatures].push_back(1 / scales[kSamples].back());
    drifted = drifted || far;
  }
  if (!drifted || problem_.anyFixed()) return;
  known_.reset();
  for (const Side side : {kSamples, kFeatures}) {
    accepted_[side].scaleComponents(job, scales[side]);
    if (extrapolated_) shadow_[side].scaleComponents(job, scales[side]);
  }
}

template <class T>
Factors<T> TakingTurns<T>::release() {
  candidate_ = shadow_ = {};
  gradients_ = {};
  return accepted_;
}

template class ScaledProblem<float>;
template class ScaledProblem<double>;
template class TakingTurns<float>;
template class TakingTurns<double>;

}  // namespace nonneg
