#include "solvers/volume/problem.h"

#include <algorithm>
#include <cmath>

#include "solvers/nmf/export.h"
#include "solvers/nmf/given.h"
#include "solvers/volume/starts.h"

namespace nonneg {

template <class T>
VolumeProblem<T>::VolumeProblem(Job& job, const Arguments& arguments, const NmfSettings& settings,
                                const Dataset& dataset)
    : ScaledLoss<T>(job, arguments, settings, dataset),
      loss(algebra, x, *term),
      features(observedRanges(job, x, kFeatures)),
      rule{settings.extrapolate ? Inertia::kCapped : Inertia::kNone,
           arguments.flag("centre", true)},
      arguments_(arguments) {}

template <class T>
void VolumeProblem<T>::setUnitOfWeights(double unit) {
  for (int c = 0; c < settings.rank; ++c) this->addComponent(x.unit / unit);
}

template <class T>
double VolumeProblem<T>::givenOr(const std::string& name, double unit, double fallback) const {
  // Beyond these a penalty leaves nothing of the fit, or is not felt, and its steps overflow.
  constexpr double kLargest = sizeof(T) == 4 ? 1e14 : 1e60;
  if (!arguments_.has(name)) return std::min(fallback, kLargest);
  const double value = arguments_.number(name);
  return value > 0 ? std::clamp(value / unit, 1 / kLargest, kLargest) : 0;
}

template <class T>
Factors<T> VolumeProblem<T>::drawnStart(const Random& random) {
  return uniformStart(*this, regions, random);
}

template <class T>
const Factors<T>& VolumeProblem<T>::referenceStart() {
  if (reference_[kSamples].empty())
    reference_ = automaticStart(Random(arguments_.integer("seed", 0)).fork(0));
  return reference_;
}

template <class T>
double VolumeProblem<T>::referenceResidual() {
  const Factors<T>& start = referenceStart();
  loss.hold(kSamples, start[kFeatures], 0);
  return std::max(2 * loss.valueAt(start[kSamples]), leastResidual());
}

template <class T>
Factors<T> VolumeProblem<T>::startingFactors(int64_t attempt, const Random& random) {
  if (attempt > 0 || settings.init == "random") return drawnStart(random);
  if (settings.init == "spa") return anchoredStart(*this, random);
  if (settings.init == "nndsvd") return singularStart(*this, random);

  Factors<T> given;
  for (const Side side : {kSamples, kFeatures}) {
    const FactorArgument argument{side == kSamples ? "initWeights" : "initComponents",
                                  std::string("`init.") + nameOf(side) + "`", false,
                                  arguments_.flag("signed")};
    given[side] =
        inUnits<T>(job, readFactor(job, arguments_, argument, side, x.extent(side), settings.rank),
                   unitOf(side));
  }
  if (!given[kSamples].empty() || !given[kFeatures].empty())
    return completedStart(*this, given, random);
  const Factors<T>& reference = referenceStart();
  return {reference[kSamples].clone(job), reference[kFeatures].clone(job)};
}

template <class T>
double VolumeProblem<T>::penaltyOf(const Penalties<T>& penalties, const Factors<T>& factors) const {
  const VolumePenalty& volume = penalties.volume;
  double value = volume.weight > 0 ? volume.value(algebra.gram(factors[volume.side()])) : 0;
  if (penalties.l1 > 0) value += penalties.l1 * total(algebra.sums(factors[kSamples]));
  if (penalties.l2 > 0) value += penalties.l2 * algebra.gram(factors[kSamples]).trace() / 2;
  return value;
}

// How far a projected gradient step moves the factor, as a share of its length. The step is so long
// that it would move it by all of that if nothing in the gradient cancelled or was projected away.
template <class T>
double VolumeProblem<T>::stationarity(const Penalties<T>& penalties, const Factors<T>& factors,
                                      Side side, double& divergence) {
  const auto length = [&](const Factor<T>& a) { return std::sqrt(total(a.sumsOfSquares(job))); };
  const Factor<T>& own = factors[side];
  const Factor<T> pull = own.zerosLike(job);
  const Factor<T> work = own.zerosLike(job);
  const auto subtract = [&](const Factor<T>& from, const Factor<T>& part) {
    takeStep<T>(algebra, {.rate = -1, .pull = part.data()}, from, from);
  };
  term->hold(side, factors[opposite(side)]);
  divergence = term->split(own, pull, work);
  double size = length(pull) + length(work);
  subtract(pull, work);
  if (penalties.volume.weight > 0 && side == penalties.volume.side()) {
    algebra.rotate(own, penalties.volume.curvature(algebra.gram(own)), work);
    size += length(work);
    subtract(pull, work);
  }
  const double reach = length(own) > 0 ? length(own) : 1;
  if (!(size > 1e-30 * reach)) return 0;
  const EntryRules<T> rules = penalties.weightRules(settings.rank);
  const ProjectedStep<T> step{.rate = static_cast<T>(reach / size),
                              .pull = pull.data(),
                              .rules = side == kSamples ? &rules : nullptr};
  stepInto(algebra, regions[side], step, own, work);
  subtract(work, own);
  return std::min(length(work) / reach, 1.0);
}

template <class T>
Arguments VolumeProblem<T>::report(const Penalties<T>& penalties, const Factors<T>& factors) {
  Arguments result;
  double divergence = 0;
  double residual = 0;
  for (const Side side : {kFeatures, kSamples})
    residual = std::max(residual, stationarity(penalties, factors, side, divergence));
  result.set("kktResidual", residual);
  result.set("divergence", divergence * this->objectiveUnit());
  result.set("objective", (divergence + penaltyOf(penalties, factors)) * this->objectiveUnit());
  if (penalties.onVolume) {
    const VolumePenalty& volume = penalties.volume;
    const double unit = unitOf(volume.side());
    // The squared-error form of the minimum-volume objective halves its penalty.
    const bool halved = volume.side() == kFeatures && settings.beta == 2;
    result.set("volumeWeight", volume.weight * weightUnit() * (halved ? 2 : 1));
    result.set("delta", volume.delta * unit * unit);
    result.set("logDeterminant", volume.logDeterminant(algebra.gram(factors[volume.side()])) +
                                     2 * settings.rank * std::log(unit));
  }
  const double unit = unitOf(kSamples);
  if (penalties.l1 > 0) result.set("l1Weights", penalties.l1 * weightUnit(unit));
  if (penalties.l2 > 0) result.set("l2Weights", penalties.l2 * weightUnit(unit) / unit);
  const int64_t unobserved = x.unweighted() ? 0 : observedRanges(job, x, kSamples).unobserved;
  result.set("unobservedSamples", static_cast<double>(unobserved));
  result.set("unobservedFeatures", static_cast<double>(features.unobserved));
  exportInto(result, factors);
  return result;
}

// Components go by the norm of their part of W H, unless the caller's start gave them an order.
template <class T>
void VolumeProblem<T>::exportInto(Arguments& result, const Factors<T>& factors) const {
  constexpr double kDeadSquare = 1e-18;
  std::vector<double> squares = factors[kSamples].sumsOfSquares(job);
  const std::vector<double> across = factors[kFeatures].sumsOfSquares(job);
  std::vector<int> order(settings.rank);
  for (int c = 0; c < settings.rank; ++c) {
    squares[c] *= across[c];
    order[c] = c;
  }
  if (!std::isfinite(total(squares))) refuseUnexportable();
  if (!arguments_.has("initWeights.values") && !arguments_.has("initComponents.values"))
    std::ranges::stable_sort(order, [&](int a, int b) { return squares[a] > squares[b]; });
  std::vector<int32_t> dead;
  for (int c = 0; c < settings.rank; ++c) {
    if (squares[order[c]] <= kDeadSquare * x.totalSquares) dead.push_back(c);
  }
  result.set("deadComponents", Array::copyOf(dead));
  result.set("precision", sizeof(T) == 4 ? "float32" : "float64");

  const auto exportAs = [&](auto type) {
    return std::ranges::all_of(std::array{kSamples, kFeatures}, [&](Side side) {
      const auto values =
          exportFactor<decltype(type)>(job, side, factors[side], {this->units[side], {}, 0}, order);
      if (values) result.set(nameOf(side), *values);
      return values.has_value();
    });
  };
  if (!exportAs(T{}) && !exportAs(double{})) refuseUnexportable();
}

template class VolumeProblem<float>;
template class VolumeProblem<double>;

}  // namespace nonneg
