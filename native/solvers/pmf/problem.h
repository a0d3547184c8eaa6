#pragma once

#include <optional>
#include <string>

#include "solvers/pmf/pair_tables.h"
#include "solvers/solver.h"

namespace nonneg {

// Pr(x_1 .. x_m) = the sum over classes c of prior_c times the product over j of levels(x_j, c).
class PmfProblem final : public Problem {
 public:
  PmfProblem(Job& job, const Arguments& arguments);

  std::unique_ptr<Solver> start(int64_t attempt, const Random& random) override;
  double objectiveUnit() const override { return 1; }
  double resolution() const override { return 1e-14; }

  // Counted on first use.
  const PairTables& tables();
  // The M step, from counts laid out as Classification::counts.
  void maximise(const Factor<double>& counts, const LatentClasses& model) const;
  // With the largest class first. `counts` are those at the model, and measure how stationary it
  // is.
  Arguments report(const LatentClasses& model, const Factor<double>& counts,
                   double objective) const;

  Job& job;
  const Algebra<double> algebra;
  const int rank;
  const double pseudoCount;
  // With `pairwise` data, one record for each level, in which only that level is observed.
  Rows<double> records;
  const Variables variables;

 private:
  LatentClasses startingModel(int64_t attempt, const Random& random);
  LatentClasses fromSpa(bool mustBeWhole);
  LatentClasses drawn(const Random& random) const;
  std::vector<bool> chooseSplit();
  void warn(const std::string& sentence);

  const Arguments& arguments_;
  std::optional<PairTables> tables_;
  std::string warning_;
};

// The KL fit to all pair tables, by `solver` 'multiplicative' or 'mirror'. 'none' keeps the start.
std::unique_ptr<Solver> makePairFit(PmfProblem& problem, const LatentClasses& start,
                                    const std::string& solver);

}  // namespace nonneg
