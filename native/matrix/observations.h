#pragma once

#include <array>
#include <functional>
#include <memory>
#include <optional>

#include "matrix/blocks.h"
#include "matrix/factor.h"
#include "matrix/rows.h"

namespace nonneg {

// X as a solver sees it: checked, in the working precision, and readable by row and by column.
// Each listed entry has a value and a weight. A missing entry is one whose weight is 0.
//
// It is either whole in memory, or streamed: this process's samples come from a file in compressed
// blocks. A solver that reads it only through `forEachBlock` and Algebra serves both.
template <class T>
class Observations {
 public:
  Observations(Side major, Rows<T> rows);
  Observations(std::shared_ptr<BlockSource<T>> blocks, const Extent& samples, int64_t features);

  // For many samples in memory: a feature's entries then come in blocks too, whose rows of W stay
  // in cache. `columns` may have just that side.
  void readColumnsFrom(std::shared_ptr<BlockSource<T>> columns) { blocks_ = std::move(columns); }

  bool streamed() const { return !sides_[kSamples] && !sides_[kFeatures]; }
  bool inBlocks(Side side) const { return blocks_ && (side == kFeatures || streamed()); }
  const Extent& extent(Side side) const { return extents_[side]; }
  const Peers& peers() const { return extents_[kSamples].peers; }
  // Over all processes.
  int64_t size(Side side) const { return extents_[side].total; }
  double entries() const {
    return static_cast<double>(size(kSamples)) * static_cast<double>(size(kFeatures));
  }

  // use(rows, samples) for each block of this process's samples, in order. Those are the rows for
  // kSamples, and what their indices count from for kFeatures.
  void forEachBlock(Job& job, Side side, const std::function<void(const Rows<T>&, Range)>& use);

  // For a side that is in blocks.
  BlockSource<T>& blocks() const { return *blocks_; }

  // The next three only if it is not streamed. The second orientation is built on first use, which
  // a fit of one factor may never make, and concurrent jobs share it.
  const Rows<T>& by(Job& job, Side side);
  Side stored() const { return sides_[kSamples] ? kSamples : kFeatures; }
  const Rows<T>& any() const;

  bool dense() const { return !streamed() && any().dense(); }
  bool hasWeights() const { return !streamed() && any().weights != nullptr; }
  // Whether every entry counts equally.
  bool unweighted() const { return unlistedAreZeros && !hasWeights(); }

  // True: an entry that is not listed is a zero of weight 1. False: it is missing.
  bool unlistedAreZeros = true;
  // The entries that it lists, or would in memory. So a start can be the same either way.
  double listed = 0;
  bool listedDensely = false;

  // Solvers work on x = scale * (listed value), whose non-zeros average about 1, so that no floor
  // or overflow depends on the caller's units. All three are powers of two, which cost no rounding.
  T scale = 1;
  double unit = 1;        // the caller's value for x = 1
  double weightUnit = 1;  // the caller's weight for a listed weight of 1

  // Sums over all entries, of the weight, the weight times x and the weight times x squared.
  double totalWeight = 0;
  double total = 0;
  double totalSquares = 0;

  double mean() const { return totalWeight > 0 ? total / totalWeight : 0; }

 private:
  std::array<Extent, 2> extents_;
  std::array<std::optional<Rows<T>>, 2> sides_;
  std::shared_ptr<BlockSource<T>> blocks_;
  Scratch decoded_;
};

}  // namespace nonneg
