#pragma once

#include "solvers/nmf/entry_term.h"

namespace nonneg {

// Sums each row's entries into RowModels::terms, for data in memory and with no loss measured.
template <class T>
class RowSummariser final : public EntryTerm<T> {
 public:
  RowSummariser(const Algebra<T>& algebra, Observations<T>& x, int rank, double beta)
      : EntryTerm<T>(algebra, x, rank, beta, 0) {}

  // For the side that is held. Where unlisted entries are zeros of weight 1, a Hessian of squared
  // error lacks the other factor's Gram matrix.
  void summarise(const Factor<T>& own, const Factor<T>& terms) {
    terms.clear(this->algebra_.job);
    this->sumOverGroups([&](RowGroup group, Range, Scratch& scratch) {
      this->algebra_.kernels.addToModels(this->problem_, group, own, {terms}, scratch);
      return 0.0;
    });
  }
};

}  // namespace nonneg
