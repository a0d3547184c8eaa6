#include "solvers/nmf/settings.h"

#include <algorithm>
#include <cmath>

namespace nonneg {

NmfSettings::NmfSettings(const Arguments& arguments)
    : rank(static_cast<int>(arguments.integer("rank"))),
      beta(arguments.number("beta")),
      offset(beta == 2 ? 0 : arguments.number("offset", 0)),
      solver(arguments.text("solver")),
      init(arguments.text("init", "auto")),
      extrapolate(arguments.flag("extrapolate")),
      l1{arguments.number("l1Weights", 0), arguments.number("l1Components", 0)},
      l2{arguments.number("l2Weights", 0), arguments.number("l2Components", 0)},
      pseudoCount(arguments.number("pseudoCount", 0)),
      innerIterations(static_cast<int>(arguments.integer("innerIterations", 0))),
      blocksAbove(arguments.integer("blocksAbove", 0)),
      repeats(static_cast<int>(arguments.integer("repeats", 1))) {
  require(rank > 0 && arguments.integer("rank") <= 10000, "the rank is out of range");
}

DataNeeds NmfSettings::dataNeeds() const {
  DataNeeds needs;
  if (beta <= 0 && offset == 0) {
    const std::string loss = beta == 0 ? "The Itakura-Saito loss" : "A loss with beta below 0";
    needs.whyNoZeros = loss +
                       " is infinite there. Set `offset` to a small positive number, mark zeros as "
                       "`missing`, or use another `loss`.";
  }
  if (beta == 1 && offset == 0) needs.compressBelow = 0.5;
  if (beta == 2) needs.compressBelow = 0.1;
  if (beta != 1 && beta != 2) needs.steepestPower = std::max(std::abs(beta), std::abs(beta - 2));
  if (beta == 2 || (beta == 1 && offset == 0 && solver != "cd")) needs.blocksAbove = blocksAbove;
  return needs;
}

double NmfSettings::exponent(Side side) const {
  if (solver == "mu-heuristic") return 1;
  if (beta > 2) return 1 / (beta - 1);
  if (l2[side] > 0) return 1 / (3 - beta);
  return beta < 1 ? 1 / (2 - beta) : 1;
}

RowStep NmfSettings::rowStep(Side side) const {
  const auto inner = [&](int usual) { return innerIterations > 0 ? innerIterations : usual; };
  RowStep step;
  step.exponent = exponent(side);
  step.repeats = repeats;
  if (multiplicative()) {
    step.multiplicative = inner(1);
  } else if (solver == "em") {
    step.multiplicative = inner(4);
  } else if (beta == 2) {
    step.multiplicative = 0;
    step.refinement = RowStep::Refinement::kNewton;
    step.sweeps = inner(solver == "cd" ? 1 : 6);
  } else {
    step.refinement =
        solver == "cd" ? RowStep::Refinement::kCoordinate : RowStep::Refinement::kNewton;
    step.sweeps = inner(4);
  }
  return step;
}

}  // namespace nonneg
