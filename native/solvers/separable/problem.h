#pragma once

#include <string>

#include "solvers/separable/samples.h"
#include "solvers/separable/weights.h"
#include "solvers/solver.h"

namespace nonneg {

// To choose `rank` samples as H. The methods differ only in how they choose.
template <class T>
class SeparableProblem final : public Problem {
 public:
  SeparableProblem(Job& job, const Arguments& arguments, const SignedData& data);

  std::unique_ptr<Solver> start(int64_t attempt, const Random& random) override;
  double objectiveUnit() const override;
  double resolution() const override { return 0; }

  Weights weightsFor(const Anchors& anchors) const;
  // The caller's value for a 1 among the candidates.
  double candidateUnit() const { return normalise ? 1 : x.unit; }
  // What Solver::finish returns, but for the objective. Empty `scores` mark just the anchors.
  Arguments report(const Anchors& anchors, Buffer<double> scores = {}) const;

  // Throws unless the data, which has `found` independent samples, supports the rank.
  void requireRank(int64_t found) const;
  // Saves or restores a choice of anchors.
  void expose(const State& state, Anchors& anchors) const;

  Job& job;
  const Arguments& arguments;
  const std::string method;
  const int rank;
  const bool normalise;
  const bool sumToOne;
  const bool postProcess;
  const Algebra<T> algebra;
  const Algebra<double> wideAlgebra;
  Observations<T> x;
  const Points<T> samples;
  // What anchors are chosen among: the samples, or their normalised copy.
  std::optional<Observations<T>> normalised;
  const Points<T> candidates;
  Anchors spaAnchors;  // empty for the methods that whiten
};

// SPA among the candidates or, for 'heur-spa' and 'prec-spa', among a whitened copy.
template <class T>
std::unique_ptr<Solver> makeSpa(SeparableProblem<T>& problem);
template <class T>
std::unique_ptr<Solver> makeRandSpa(SeparableProblem<T>& problem, int64_t attempt,
                                    const Random& random);
template <class T>
std::unique_ptr<Solver> makeMerit(SeparableProblem<T>& problem);

}  // namespace nonneg
