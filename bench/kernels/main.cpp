// Times the kernels without Node, and prints one JSON object a line for ../kernels.js.
#include <cstdio>

#include "machine.h"
#include "matrix/input.h"
#include "matrix/simulate.h"
#include "runtime/subnormals.h"
#include "solvers/nmf/data_term.h"
#include "solvers/registry.h"
#include "solvers/starts/starts.h"

namespace nonneg {
namespace {

Backend backendFor(const std::string& isa, const std::string& blas) {
  Arguments arguments;
  arguments.set("isa", isa);
  arguments.set("blas", blas);
  return Backend(arguments);
}

// Both half-steps from a random start, where no component can be skipped yet.
void timeSparse(Job& job, const char* isa, const Rows<float>& counts, int rank) {
  const Algebra<float> algebra(job, backendFor(isa, "embedded"));
  Observations<float> x(kSamples, counts);
  x.total = x.totalWeight = 1;
  const Factors<float> start = randomStart(algebra, x, rank, Random(0));
  const Factors<float> result{start[0].zerosLike(job), start[1].zerosLike(job)};
  const auto report = [&](const char* kernel, double multiplyAdds, const auto& halfStep) {
    const double seconds = secondsFor([&] { halfStep(kSamples), halfStep(kFeatures); }, 3);
    const double nanoseconds = 1e9 * seconds / 2 / static_cast<double>(counts.stored());
    std::printf(
        R"({"kind":"sparse","isa":"%s","kernel":"%s","rank":%d,"nanoseconds":%g,"gflops":%g})"
        "\n",
        isa, kernel, rank, nanoseconds, 2 * multiplyAdds / nanoseconds);
  };
  report("product", rank,
         [&](Side side) { algebra.product(x, side, start[opposite(side)], result[side]); });

  const auto term = makeEntryTerm(algebra, x, rank, 1, 0);
  EntryRules<float> rules;
  rules.floor = 1e-15F;
  const auto stepping = [&](const RowStep& step) {
    return [&, step](Side side) {
      term->hold(side, start[opposite(side)]);
      term->improve(step, rules, start[side], result[side]);
    };
  };
  report("EM", 2.0 * rank, stepping({}));
  report("EM and Newton", 4.0 * rank + rank * (rank + 1) / 2.0,
         stepping({.refinement = RowStep::Refinement::kNewton, .sweeps = 4}));
}

// A dense 4000 x 2000 matrix times a factor, both ways.
void timeDense(Job& job, const char* isa, const char* blas, int rank) {
  const Algebra<float> algebra(job, backendFor(isa, blas));
  Rows<float> rows;
  rows.count = 4000;
  rows.width = 2000;
  float* values = rows.own(Buffer<float>(rows.stored()));
  std::fill_n(values, rows.stored(), 1.0F);
  rows.values = values;
  Observations<float> x(kSamples, rows);
  x.total = x.totalWeight = 1;
  const Factors<float> start = randomStart(algebra, x, rank, Random(0));
  const Factors<float> result{start[0].zerosLike(job), start[1].zerosLike(job)};
  const double seconds = secondsFor(
      [&] {
        for (const Side side : {kSamples, kFeatures})
          algebra.product(x, side, start[opposite(side)], result[side]);
      },
      3);
  std::printf(R"({"kind":"dense","isa":"%s","blas":"%s","rank":%d,"gflops":%g})"
              "\n",
              isa, blas, rank, 4e-9 * static_cast<double>(rows.stored()) * rank / seconds);
}

// The seconds that a default fit on two threads spends outside its parallel loops.
void timeSerialPart(const Rows<float>& counts, double beta) {
  Arguments arrays;
  writeRows(arrays, counts);
  Arguments arguments;
  for (const auto& [name, value] : arrays.all()) arguments.set("data." + name, value);
  const std::pair<const char*, Arguments::Value> settings[] = {
      {"model", beta == 1 ? "topicModel" : "nmf"},
      {"solver", beta == 1 ? "newton" : "hals"},
      {"data.storage", "csr"},
      {"data.rows", static_cast<double>(counts.count)},
      {"data.cols", static_cast<double>(counts.width)},
      {"beta", beta},
      {"rank", 16.0},
      {"extrapolate", 1.0},
      {"maxIterations", 1000.0},
      {"tolerance", 1e-5}};
  for (const auto& [name, value] : settings) arguments.set(name, value);
  Caller nobody;
  Job job(2, 0, nobody);
  fitModel(job, arguments);
  std::printf(R"({"kind":"serial","beta":%g,"nonZeros":%g,"serialSeconds":%g,"sharedSeconds":%g})"
              "\n",
              beta, static_cast<double>(counts.stored()), job.seconds() - job.sharedSeconds(),
              job.sharedSeconds());
}

void run() {
  Caller nobody;
  Job job(1, 0, nobody);
  const FlushSubnormals flush;
  const auto simulate = [&](int64_t rows) {
    return simulateCounts(job, {rows, 20000, 16, 850}, Random(0)).counts;
  };
  const Rows<float> counts = simulate(6800);
  std::printf(R"({"kind":"memory","gigabytesPerSecond":%g})"
              "\n",
              gigabytesPerSecond());
  for (const InstructionSet* set : instructionSets()) {
    std::printf(R"({"kind":"peak","isa":"%s","gflops":%g})"
                "\n",
                set->name, peakGflops(set->name));
    for (const int rank : {6, 16, 50}) timeSparse(job, set->name, counts, rank);
  }
  for (const int rank : {3, 10, 32, 64, 128, 256}) {
    for (const InstructionSet* set : instructionSets()) timeDense(job, set->name, "embedded", rank);
    if (OpenBlas::find() != nullptr) timeDense(job, "auto", "openblas", rank);
  }
  for (const Rows<float>& data : {counts, simulate(68000)}) {
    for (const double beta : {1, 2}) timeSerialPart(data, beta);
  }
}

}  // namespace
}  // namespace nonneg

int main() {
  try {
    nonneg::run();
  } catch (const std::exception& error) {
    std::fprintf(stderr, "%s\n", error.what());
    return 1;
  }
}
