#pragma once

#include <functional>

#include "solvers/nmf/data_term.h"
#include "solvers/nmf/row_plan.h"

namespace nonneg {

// The divergence through the row kernels, wherever each row of the variable meets all its entries
// at once: always for the samples, and for features that are not in blocks.
template <class T>
class EntryTerm : public DataTerm<T> {
 public:
  EntryTerm(const Algebra<T>& algebra, Observations<T>& x, int rank, double beta, double offset);

  void hold(Side side, const Factor<T>& other, const Bases<T>* bases) override;
  double improve(const RowStep& step, const EntryRules<T>& rules, const Factor<T>& start,
                 const Factor<T>& result) override;
  double split(const Factor<T>& own, const Factor<T>& numerator,
               const Factor<T>& denominator) override;

 protected:
  // The sum of kernel(group, samples, scratch) over this process's blocks and their groups of rows.
  // Meanwhile `problem_` describes the block.
  using Kernel = std::function<double(RowGroup, Range, Scratch&)>;
  double sumOverGroups(const Kernel& kernel);

  // Completes the loss that the kernels gave for the listed entries.
  double divergence(const Factor<T>& own, double listed) const;

  const Algebra<T>& algebra_;
  Observations<T>& x_;
  RowProblem<T> problem_;
  Side side_ = kSamples;

 private:
  bool complete() const { return problem_.coverage == Coverage::kComplete; }
  Factor<T> sideBySide(const std::array<const Factor<T>*, 3>& parts) const;
  void pack();

  Factor<T> held_;
  std::array<std::unique_ptr<RowPlan>, 2> plans_;
  std::vector<double> sums_;
  Square gram_;
};

// For KL where a feature's entries are spread over blocks and processes.
template <class T>
std::unique_ptr<DataTerm<T>> makeStreamedTerm(const Algebra<T>& algebra, Observations<T>& x,
                                              int rank);

}  // namespace nonneg
