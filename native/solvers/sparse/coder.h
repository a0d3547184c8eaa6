#pragma once

#include "solvers/constraints/turns.h"

namespace nonneg {

// A penalty's bound at the current point: for each entry, slopes w^power / power + ridge w^2 / 2.
template <class T>
struct Bound {
  Factor<T> slopes;  // may be empty
  int power = 1;
  std::vector<T> ridge;  // for each component; may be empty, and must be for 'mu'
};

// Lowers half the squared error plus a Bound in one factor, while the other is held.
template <class T>
class Coder {
 public:
  // By the problem's `solver`: 'mu', 'hals' for a power of 1, or 'active-set'. Data with gaps or
  // weights always takes the last.
  Coder(ScaledProblem<T>& problem, Side side);

  bool exact() const { return method_ == Method::kActiveSet; }

  // `other` must not change until the next call.
  void hold(const Factor<T>& other);

  // Returns half the squared error at `result` if asked to. `warm` says that the non-zeros of
  // `start` are close to those of the answer.
  double improve(const Bound<T>& bound, bool warm, bool measure, const Factor<T>& start,
                 const Factor<T>& result);

  // Whether `splitGradient` can follow `improve`. It needs no pass over the data.
  bool keepsProducts() const { return !equations_.cross.empty(); }
  void splitGradient(const Factor<T>& own, const Gradient<T>& parts) const;

  // Solves each row again without a penalty, on its `count` largest entries.
  void refitLargest(int count, const Factor<T>& own);

 private:
  enum class Method : uint8_t { kMultiplicative, kHals, kActiveSet };

  void holdWidened();
  double solveExactly(const Factor<T>& start, const Factor<T>& result);
  double multiply(const Bound<T>& bound, bool measure, const Factor<T>& start,
                  const Factor<T>& result);
  double sweep(const Bound<T>& bound, bool measure, const Factor<T>& start,
               const Factor<T>& result);
  double errorFrom(double quadraticPart, const Factor<T>& own);

  ScaledProblem<T>& problem_;
  Job& job_;
  const Side side_;
  Method method_;
  Factor<T> other_;
  Factor<T> cross_;  // X times `other_`
  std::vector<T> gram_;
  std::vector<PackedMatrix<T>> packed_;
  LeastSquares<T> equations_;
};

}  // namespace nonneg
