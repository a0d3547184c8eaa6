#pragma once

#include "kernels/kernels.h"

// The hot loops of the constrained and sparse models, on the same terms as those of kernels.h.
namespace nonneg {

struct Member {
  int32_t row;
  int32_t component;
  double coefficient;
};

// Disjoint groups of one factor's entries. In each, the sum of coefficient * entry is its total.
struct Groups {
  int64_t count = 0;
  Buffer<int64_t> offsets;
  Buffer<Member> members;
  Buffer<double> totals;

  std::span<const Member> operator[](int64_t group) const {
    return {members.data() + offsets[group], members.data() + offsets[group + 1]};
  }
  int64_t entries() const { return count == 0 ? 0 : offsets[count]; }
  Chunks chunks(int64_t workPerEntry) const {
    if (count == 0) return {};
    return Chunks::byWork(count, [&](int64_t group) { return offsets[group] * workPerEntry; });
  }
};

// The loss's gradient is denominator - numerator.
template <class T>
struct Gradient {
  Factor<T> numerator;
  Factor<T> denominator;
};

// For each row, lambda (tau + 1) times the sum over groups of log(1 + u / cooling), where u is the
// group's sum of gain_c w_c^power. Cooling is the row's own tau over `tau`.
template <class T>
struct CodePenalty {
  bool logarithmic = true;  // if not, the penalty is the sum of gain_c w_c
  int power = 1;
  double lambda = 0;
  double tau = 1;
  std::vector<T> gains;
  std::vector<int32_t> groups;      // of each component, all below the rank
  const double* cooling = nullptr;  // one for each row; null for 1
};

// A matrix for `multiplyCodes`: blocks of four rows, each stored column by column.
template <class T>
struct PackedMatrix {
  int rows = 0;
  int cols = 0;
  Buffer<T> values;
};

// For each row, w *= cross / (gram w + slopes w^(power - 1)), `steps` times.
template <class T>
struct CodeSteps {
  // The Gram matrix, or the two thin matrices whose product it is, in the order of their use.
  std::span<const PackedMatrix<T>> gram;
  Factor<T> cross;
  Factor<T> slopes;  // may be empty
  int power = 1;
  int steps = 1;
  T floor = 0;
  bool measure = false;
};

// For each row, minimise over w >= 0 the weighted squared error of w other' plus
// slopes w^power / power and ridge w^2 / 2. The arithmetic is float64.
template <class T>
struct LeastSquares {
  const Rows<T>* x = nullptr;
  double scale = 1;
  bool unlistedAreZeros = true;
  Factor<double> other;  // with zero components up to a multiple of 8
  std::vector<double> gram;
  Factor<T> slopes;  // may be empty
  int power = 1;
  std::vector<T> ridge;  // may be empty
  // Whether the non-zeros of the start are a good guess at those of the answer.
  bool warm = false;
  // If positive, only so many entries may be above zero: those where start * units is largest.
  int largest = 0;
  std::vector<double> units;
  // If not empty, it receives x times `other`.
  Factor<T> cross;
};

template <class T>
struct CodingKernels {
  // Minimises the multiplicative update's majoriser, with the penalties, under the constraints of
  // the groups in the range. `start` must meet them, and may be `result`.
  void (*stepGroups)(const Groups&, Range, double beta, const EntryRules<T>&, const Gradient<T>&,
                     const Factor<T>& start, const Factor<T>& result, Scratch&);

  double (*measurePenalty)(const CodePenalty<T>&, Range, const Factor<T>& own, Scratch&);
  // Writes the slopes, such that the penalty's gradient is slopes w^(power - 1). Adds each
  // component's sum of w times that gradient to `pulls`.
  void (*reweight)(const CodePenalty<T>&, Range, const Factor<T>& own, const Factor<T>& slopes,
                   double* pulls, Scratch&);

  // Returns the sum of w' gram w / 2 - cross' w if asked to.
  double (*multiplyCodes)(const CodeSteps<T>&, Range, const Factor<T>& start,
                          const Factor<T>& result, Scratch&);

  // Returns half the squared error.
  double (*solveExactly)(const LeastSquares<T>&, Range, const Factor<T>& start,
                         const Factor<T>& result, Scratch&);
};

template <class T>
const CodingKernels<T>& codingKernels(const InstructionSet& set);

}  // namespace nonneg
