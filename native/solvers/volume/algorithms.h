#pragma once

#include "solvers/volume/problem.h"

// Each solver takes over the starting factors.
namespace nonneg {

template <class T>
struct TitanPlan {
  Regions<T> regions;
  Penalties<T> penalties;
  TitanRule rule;
  int steps = 1;  // on each factor in an iteration
  // If above 0, the squared error at which the penalties have their given weights. Whenever the
  // objective stalls, they are set in proportion to the norm of the residual.
  double tunedFrom = 0;
};

// TITAN on H and then on W, for squared error with a penalty on the volume of H, or none.
template <class T>
std::unique_ptr<Solver> makeVolumeTitan(VolumeProblem<T>& problem, const TitanPlan<T>& plan,
                                        const Factors<T>& start);

// Multiplicative updates for KL with a penalty on the volume of H, whose components sum to one
// (Leplat, Gillis and Idier 2021).
template <class T>
std::unique_ptr<Solver> makeMinVolumeKl(VolumeProblem<T>& problem, const Penalties<T>& penalties,
                                        const Factors<T>& start);

// The part of an iteration of a maximum-volume model that improves W.
template <class T>
class WeightTurn {
 public:
  virtual ~WeightTurn() = default;

  // The loss is held at H. `weights` may afterwards be other memory.
  virtual void take(Factor<T>& weights, int steps, const Curvature& penalty) = 0;
  // Of Solver::mayStop.
  virtual bool mayStop() const { return true; }
  virtual void expose(const State& state) = 0;
};

// Accelerated projected gradient steps whose length follows the curvature seen along the way
// (Malitsky and Mishchenko 2020), for penalties with no useful Lipschitz constant.
template <class T>
std::unique_ptr<WeightTurn<T>> makeAdaptiveGradient(VolumeProblem<T>& problem,
                                                    const Factor<T>& weights);

// ADMM on a copy of W'W, which bears the penalty. Its own penalty on W goes to `inner`, or without
// one to Bregman steps on the simplex.
template <class T>
std::unique_ptr<WeightTurn<T>> makeAdmm(VolumeProblem<T>& problem, const VolumePenalty& volume,
                                        double rho, const Factor<T>& weights,
                                        std::unique_ptr<WeightTurn<T>> inner);

}  // namespace nonneg
