#pragma once

#include <functional>
#include <memory>
#include <utility>

#include "matrix/factor.h"
#include "matrix/rows.h"
#include "matrix/summary.h"

// X as blocks of rows, each encoded by row or by column as offsets, indices and values in the
// narrowest types that hold them.
namespace nonneg {

// One orientation of one block.
struct Segment {
  int64_t lines;
  int64_t width;
  int64_t stored;
  int valueBytes;  // 1 or 2 for unsigned integers, 4 or 8 for floats

  int indexBytes() const { return width <= 1 << 16 ? 2 : 4; }
  // In bytes.
  int64_t indicesAt() const { return 8 * (lines + 1); }
  int64_t valuesAt() const { return indicesAt() + roundUp<int64_t>(stored * indexBytes(), 8); }
  int64_t bytes() const { return valuesAt() + roundUp<int64_t>(stored * valueBytes, 8); }
};

// The Segment::valueBytes for values that this describes, which are not negative.
int valueBytesFor(const Summary& summary, bool float32);

template <class T>
std::pair<Segment, Buffer<std::byte>> encode(Job& job, const Rows<T>& rows, int valueBytes);

// A segment that has been read. Its rows are widened on demand, whole or a few at a time.
template <class T>
class Block {
 public:
  Block(const Segment& segment, std::byte* bytes, Range samples, double scale);

  // Only `offsets` is filled in, which is enough to divide the rows into chunks.
  const Rows<T>& outline() const { return outline_; }
  // The result is valid until the scratch is used again.
  Rows<T> decode(Job& job, Scratch& scratch) const;
  // On the calling thread. The result's first row is the range's.
  Rows<T> decode(Range rows, Scratch& scratch) const;

  const Range samples;

 private:
  void widen(Range entries, int32_t* indices, T* values) const;

  Segment segment_;
  std::byte* bytes_;
  double scale_;
  Rows<T> outline_;
};

// Where a pass over blocks gets them.
template <class T>
class BlockSource {
 public:
  virtual ~BlockSource() = default;
  // In the order of the samples.
  virtual void forEach(Job& job, Side side, const std::function<void(const Block<T>&)>& use) = 0;
};

inline constexpr int64_t kMostBlockRows = 1 << 16;
inline constexpr int64_t kMostBlockEntries = 1 << 23;

// Each block has a cost for every column, which short columns would not repay.
template <class T>
bool repaysBlocks(const Rows<T>& rows) {
  const int64_t entries = std::min(rows.stored() / rows.count * kMostBlockRows, kMostBlockEntries);
  return entries >= 128 * rows.width;
}

// Only the columns of each block of these compressed rows, which are encoded on first use.
template <class T>
std::shared_ptr<BlockSource<T>> columnBlocks(const Rows<T>& rows, int valueBytes);

}  // namespace nonneg
