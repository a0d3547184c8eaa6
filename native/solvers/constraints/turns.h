#pragma once

#include <optional>

#include "kernels/coding.h"
#include "solvers/nmf/report.h"

namespace nonneg {

// An NmfProblem whose model settles the scale of the components, and has terms of its own.
template <class T>
class ScaledProblem : public NmfProblem<T> {
 public:
  using NmfProblem<T>::NmfProblem;

  const CodingKernels<T>& coding() const {
    return codingKernels<T>(this->algebra.backend.instructions());
  }

  // A report whose `kktResidual` counts what `addTerms` adds to the gradient of the divergence.
  using AddTerms = std::function<void(Side, const Factor<T>& own, const Gradient<T>&)>;
  // If the `divergence` is known, `addTerms` must write the whole gradient, and X is not read.
  Report<T> measure(const Factors<T>& factors, const AddTerms& addTerms,
                    std::optional<double> divergence = std::nullopt);

 protected:
  // Chooses the units again, for entries of H that are typically this large.
  void expectComponents(const std::vector<double>& typical);
};

struct Turn {
  Side side;
  bool guarded;  // the step must descend, as nothing is extrapolated
  bool last;     // its divergence is the iteration's
};

// Improves the leading factor and then the other, with the extrapolation of Ang and Gillis (2019),
// for models that have their own steps, penalties and feasible sets.
template <class T>
class TakingTurns : public Solver {
 public:
  TakingTurns(ScaledProblem<T>& problem, const Factors<T>& start, Side lead);

  bool reversible() const override { return true; }
  double step(double momentum) final;
  double accept(double objective) override;
  void reject() final;
  void expose(const State& state) override;

 protected:
  // Writes a better `own` to `result`. In the last turn it may return the divergence there. If it
  // does not, that comes from the gradient that the next iteration begins with.
  virtual std::optional<double> improve(const Turn& turn, const Factor<T>& own,
                                        const Factor<T>& other, const Factor<T>& result) = 0;
  virtual double penalty(const Factors<T>& factors) = 0;
  // Makes an extrapolated factor feasible again.
  virtual void restore(Side, const Factor<T>&) {}

  // The divergence's. Valid until the next call for that side, and the caller may change it.
  const Gradient<T>& gradient(Side side, const Factor<T>& own, const Factor<T>& other,
                              bool measure = false);
  // One multiplicative update from a gradient.
  void multiply(const EntryRules<T>& rules, double exponent, const Gradient<T>& parts,
                const Factor<T>& own, const Factor<T>& result) const;
  // What `nmf` does to a free factor, as `improve`.
  std::optional<double> stepFreely(const Turn& turn, RowStep step, const EntryRules<T>& rules,
                                   const Factor<T>& own, const Factor<T>& other,
                                   const Factor<T>& result);

  // Where only W H and W times the `lengths` of the components matter, their scale may drift.
  // This brings it back before it could overflow.
  void curbDrift(const std::vector<double>& lengths);

  const Factors<T>& accepted() const { return accepted_; }
  double divergence() const { return divergence_; }
  // Frees the workspace, for `finish`.
  Factors<T> release();

  Job& job;

 private:
  void hold(Side side, const Factor<T>& other);
  bool splitsDensely() const;
  void extrapolate(Side side, const Factor<T>& previous);

  ScaledProblem<T>& problem_;
  const Side lead_;
  const Side last_;
  Factors<T> accepted_;  // the leading factor as extrapolated, the last as solved
  Factors<T> candidate_;
  Factors<T> shadow_;  // the reverse of `accepted_`, while `extrapolated_`
  bool extrapolated_ = false;
  double momentum_ = 0;
  double divergence_ = 0;
  std::array<Gradient<T>, 2> gradients_;
  std::optional<Side> known_;  // whose gradient is already that of the next turn
  bool holding_ = false;
};

}  // namespace nonneg
