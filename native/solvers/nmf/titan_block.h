#pragma once

#include <functional>

#include "solvers/nmf/region.h"
#include "solvers/nmf/squared_error.h"
#include "solvers/state.h"

namespace nonneg {

// A penalty on one factor Z whose gradient is Z times a symmetric matrix: that matrix, given Z'Z.
using Curvature = std::function<Square(const Square& gram)>;

enum class Inertia : uint8_t {
  kNone,    // PALM, which never raises the objective
  kCapped,  // by the change in the Lipschitz constant, as the proof of convergence needs
  kFree,    // with no cap, and with a penalty's curvature taken at the extrapolated point
};

struct TitanRule {
  Inertia inertia = Inertia::kCapped;
  // Where rows sum to a constant, only the curvature within that plane need bound the step.
  bool centre = true;
};

// One factor under inertial projected gradient steps (TITAN: Hien, Phan and Gillis 2023). Its
// inertia lives for the whole run: it is not reset while the other factor takes its turn.
template <class T>
class TitanBlock {
 public:
  // Changes `values` in place.
  TitanBlock(SquaredError<T>& loss, Side side, const Factor<T>& values, const Region<T>& region,
             TitanRule rule);

  // Holds the loss at `other`, and descends. The penalty must be concave in Z'Z, so that its
  // curvature gives an upper bound.
  void takeTurn(const Factor<T>& other, int steps, const EntryRules<T>* rules = nullptr,
                const Curvature& penalty = {});
  // Under the loss as it is held.
  void descend(int steps, const EntryRules<T>* rules = nullptr, const Curvature& penalty = {});

  void forgetInertia() { alpha_ = 1; }
  void expose(const State& state);

 private:
  double lipschitzOf(Square hessian) const;
  // Advances the schedule by one step.
  T nextInertia(double lipschitz);
  void extrapolate(T inertia);
  void descendInOnePass(int steps, const EntryRules<T>* rules, double lipschitz);

  SquaredError<T>& loss_;
  const Algebra<T>& algebra_;
  Side side_;
  Region<T> region_;
  TitanRule rule_;
  Factor<T> values_;
  Factor<T> previous_;
  Factor<T> point_;
  double alpha_ = 1;
  double lipschitz_ = 0;
};

}  // namespace nonneg
