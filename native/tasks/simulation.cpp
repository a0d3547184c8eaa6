#include "matrix/simulate.h"

#include "matrix/input.h"
#include "tasks/tasks.h"

namespace nonneg {

Arguments simulate(Job& job, const Arguments& arguments) {
  const SimulationSize size{arguments.integer("rows"), arguments.integer("cols"),
                            arguments.integer("rank"), arguments.number("depth"),
                            arguments.integer("firstRow", 0)};
  require(size.cols > 0 && size.rank > 0, "there is nothing to simulate");
  const Simulation simulation = simulateCounts(job, size, Random(arguments.integer("seed")));
  Arguments result;
  writeRows(result, simulation.counts);
  result.set("proportions", Array::of(simulation.proportions));
  result.set("topics", Array::of(simulation.topics));
  return result;
}

}  // namespace nonneg
