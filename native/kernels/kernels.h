#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "kernels/posterior.h"
#include "kernels/projected_step.h"
#include "matrix/factor.h"
#include "matrix/rows.h"
#include "runtime/buffer.h"

// The hot loops. Each works on the calling thread, on one chunk of rows. Throughout, `own` is the
// factor being updated, whose rows go with the rows of x, and `other` is the one held fixed.
namespace nonneg {

// What applies to the entries of one factor, beside the data.
template <class T>
struct EntryRules {
  // Per component: the penalty is l1 w + l2 w^2 / 2 - pseudoCount log w.
  std::vector<T> l1;
  std::vector<T> l2;
  T pseudoCount = 0;
  // 1 where an entry may change and 0 where it is fixed. Empty if all may change.
  Factor<T> free;
  // Multiplicative updates cannot leave zero, so they stop at this.
  T floor = 0;
};

// How the entries that a row does not list enter its loss.
enum class Coverage : uint8_t {
  kListed,      // not at all: they are missing
  kClosedForm,  // as zeros, through sums (KL) or a Gram matrix (Frobenius) of the other factor
  kComplete,    // as zeros, by visiting every entry
};

// In bytes: the row kernels address `other` by 32-bit offsets, in steps of 8.
inline constexpr uint64_t kLargestGathered = uint64_t{8} << 32;

// For each row x, the sum over j of weight_j d(x_j + offset | dot(w, other_j) + offset).
template <class T>
struct RowProblem {
  const Rows<T>* x = nullptr;
  bool weighted = false;  // whether x has weights
  T scale = 1;
  T offset = 0;
  T beta = 1;
  T leastPrediction = 0;
  Coverage coverage = Coverage::kListed;
  int rank = 0;

  // `other` may have more than `rank` components. The gradient's two parts are then projected on
  // the `rank` components that start at these positions, which are multiples of 4.
  Factor<T> other;
  int numeratorBasis = 0;
  int denominatorBasis = 0;

  Buffer<T> packedOther;  // kComplete: all of `other`, from packPanel
  std::vector<T> sums;    // KL: of the denominator's basis, by component
  std::vector<T> gram;    // Frobenius, kClosedForm: rank x rank, that basis against `other`

  // Unweighted KL: the gradient's positive part is `sums` for every row.
  bool poisson() const { return beta == 1 && coverage != Coverage::kListed && !weighted; }
};

// The rows of one kernel call. Batched rows are solved side by side, one to a vector lane, which
// suits short rows of similar length. Otherwise the vectors run along each row in turn.
struct RowGroup {
  std::span<const int32_t> rows;
  bool batched = false;
  // The rows that are likely to be next, for prefetching. They follow `rows` in memory.
  size_t following = 0;
};

struct RowStep {
  enum class Refinement : uint8_t { kNone, kNewton, kCoordinate };

  // First this many updates w *= (numerator / denominator)^exponent, then the refinement.
  int multiplicative = 1;
  double exponent = 1;
  Refinement refinement = Refinement::kNone;
  int sweeps = 0;
  int repeats = 1;
  // Shortens or undoes a refinement that would raise a row's loss.
  bool guarded = false;
  bool measureLoss = false;
};

// Of a refinement that raised a row's loss, the share to keep at each further attempt.
inline constexpr double kBacktrackingShares[] = {0.25, 0.25, 0};

// Sums over the listed entries of Poisson rows, which therefore add up over blocks of entries.
template <class T>
struct RowModels {
  // Where row c of the Hessian's lower triangle starts among the terms.
  static int hessianAt(int rank, int c) { return rank + c * (c + 1) / 2; }

  // The gradient's numerator, then the Hessian if there is room for it. May be empty.
  Factor<T> terms;
  double* losses = nullptr;  // one for each row, as improveRows measures them; may be null
};

// For each row, minimise w' gram w / 2 - cross' w, plus the penalties, over w >= 0.
template <class T>
struct QuadraticProblem {
  const T* gram = nullptr;   // rank x rank
  const T* cross = nullptr;  // for the first row of the range, laid out as a Factor
  int maxSweeps = 1;
  // Sweeps end once one gains less than this share of what the first gained.
  T enough = 0;
  bool measureLoss = false;
};

// c (rows x cols) = alpha a (rows x depth) b (depth x cols). Rows of b and c are contiguous.
template <class T>
struct Product {
  int64_t rows;
  int64_t cols;
  int64_t depth;
  const T* a;
  int64_t aStride;
  bool aTransposed;
  const T* b;
  int64_t bStride;
  T* c;
  int64_t cStride;
  T alpha = 1;
};

template <class T>
struct Kernels {
  // Reads the group's rows of `start` and writes those of `result`, which may be the same factor.
  // Returns their loss if asked to, less what kClosedForm leaves to the caller: for KL the sum of
  // all predictions minus the weighted sum of x, for Frobenius half the sum of their squares.
  double (*improveRows)(const RowProblem<T>&, const EntryRules<T>&, const RowStep&, RowGroup,
                        const Factor<T>& start, const Factor<T>& result, Scratch&);

  // The loss's gradient as denominator - numerator, both >= 0. Returns the loss as improveRows
  // does.
  double (*splitGradient)(const RowProblem<T>&, RowGroup, const Factor<T>& own,
                          const Factor<T>& numerator, const Factor<T>& denominator, Scratch&);

  // One multiplicative update from the parts that splitGradient gave.
  void (*multiplyRows)(const EntryRules<T>&, T exponent, Range, const Factor<T>& numerator,
                       const Factor<T>& denominator, const Factor<T>& start,
                       const Factor<T>& result, Scratch&);

  // Adds the group's entries to its rows' models at `own`.
  void (*addToModels)(const RowProblem<T>&, RowGroup, const Factor<T>& own, const RowModels<T>&,
                      Scratch&);
  // The Newton refinement of improveRows, from terms with a Hessian.
  void (*minimiseModels)(const RowProblem<T>&, const EntryRules<T>&, int sweeps, Range,
                         const Factor<T>& terms, const Factor<T>& start, const Factor<T>& result,
                         Scratch&);

  // Returns the sum of the log-likelihoods of the one-hot rows. It is float64 in either table.
  double (*classifyRows)(const LatentClasses&, const Rows<double>& z, Range, const Classification&,
                         Scratch&);

  // The range begins at a multiple of 16. `packed` has packedSize(factor) elements.
  void (*packPanel)(const Factor<T>& factor, Range, T* packed);
  int64_t (*packedSize)(const Factor<T>& factor);

  // Cyclic coordinate descent (HALS). Returns the sum of w' gram w / 2 - cross' w if asked to.
  double (*sweepRows)(const QuadraticProblem<T>&, const EntryRules<T>&, Range,
                      const Factor<T>& start, const Factor<T>& result, Scratch&);

  // product = scale x[range] other, laid out as a Factor, for compressed x.
  void (*multiplySparse)(const Rows<T>& x, Range, const Factor<T>& other, T scale, T* product);
  void (*multiplyDense)(const Product<T>&, Scratch&);

  // Adds factor[range]' factor[range] to the rank x rank `gram`.
  void (*addGram)(const Factor<T>& factor, Range, double* gram, Scratch&);
  // Adds the rows of the range to `sums`, which has one entry per component.
  void (*addRows)(const Factor<T>& factor, Range, double* sums);

  // Over the listed entries, in float64: adds sum (x - y)^2 to sums[0] and sum y^2 to sums[1].
  void (*addResiduals)(const Rows<T>& x, T scale, Range, const Factor<T>& own,
                       const Factor<T>& other, double* sums);

  // result = next + momentum (next - previous), at least 0. With `keepPositive` an entry that is
  // falling shrinks by a ratio instead, so it never reaches 0. `result` may be `previous`.
  void (*extrapolate)(const Factor<T>& next, const Factor<T>& previous, T momentum,
                      bool keepPositive, T floor, Range, const Factor<T>& result);

  // One step; `result` may be `from`. Adds to the movement, if there is one. Where rows have bounds
  // of their own, the range begins at a multiple of 64.
  void (*stepRows)(const ProjectedStep<T>&, Range, const Factor<T>& from, const Factor<T>& result,
                   Movement*, Scratch&);
  // A step for each inertia, from values + inertia (values - previous). Updates both.
  void (*descendRows)(const ProjectedStep<T>&, std::span<const T> inertias, Range,
                      const Factor<T>& values, const Factor<T>& previous, Scratch&);
  // The sum of w' gram w / 2 - pull' w, in float64.
  double (*quadraticOfRows)(const double* gram, const Factor<T>& pull, Range, const Factor<T>& own,
                            Scratch&);
};

struct InstructionSet {
  const char* name;
  Kernels<float> float32;
  Kernels<double> float64;

  template <class T>
  const Kernels<T>& kernels() const {
    if constexpr (std::is_same_v<T, float>) return float32;
    if constexpr (std::is_same_v<T, double>) return float64;
  }
};

// The sets this processor can run, fastest first.
const std::vector<const InstructionSet*>& instructionSets();

// "auto" is the fastest. Throws if the processor cannot run the named one.
const InstructionSet& instructionSet(const std::string& name);

}  // namespace nonneg
