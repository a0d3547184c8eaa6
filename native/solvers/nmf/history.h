#pragma once

#include <memory>

#include "solvers/nmf/given.h"
#include "solvers/nmf/scaled_loss.h"

namespace nonneg {

// The batches that a model has already seen, as a penalty that holds H near the H0 they led to.
// With A = W'W over those batches it is their squared error, tr((H - H0)' A (H - H0)) / 2 (Mairal,
// Bach, Ponce and Sapiro 2010). For KL it is the bound that online EM minimises (Cappe and Moulines
// 2009), the sum over components of A_cc KL(H0_c | H_c), with A the diagonal of W's column sums.
template <class T>
class History {
 public:
  // Reads `history`, an earlier A, and `pastWeights` with `pastSizes`, which it does not cover yet.
  // Both are multiplied by `retention`. `anchor` is H0 in the caller's units.
  History(const ScaledLoss<T>& loss, const Arguments& arguments, const Factor<double>& anchor);

  // A, in the caller's units.
  Array moments() const { return Array::copyOf(moments_.values<double>()); }
  double penalty(const Factor<T>& components) const;

  // A term that also minimises the penalty, and counts it in the gradient but not in the
  // divergence.
  std::unique_ptr<DataTerm<T>> join(std::unique_ptr<DataTerm<T>> data) const;

 private:
  class Term;

  const ScaledLoss<T>& loss_;
  Square moments_;
  Square strength_;  // A, in internal units
  Factor<T> anchor_;
  Factor<T> pull_;  // H0' A
};

}  // namespace nonneg
