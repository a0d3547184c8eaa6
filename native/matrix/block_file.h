#pragma once

#include <array>
#include <functional>
#include <vector>

#include "matrix/factor.h"
#include "matrix/rows.h"
#include "runtime/arguments.h"

// X as blocks of rows in a temporary file, for data larger than memory. A block is stored by row
// and then by column, each as offsets, indices and values in the narrowest types that hold them.
// The file never outlives its process, so this is not a stored format.
namespace nonneg {

// One orientation of one block.
struct Segment {
  int64_t position;  // in the file
  int64_t lines;
  int64_t width;
  int64_t stored;
  int valueBytes;  // 1 or 2 for unsigned integers, 4 or 8 for floats

  int indexBytes() const { return width <= 1 << 16 ? 2 : 4; }
  // From the segment's start.
  int64_t indicesAt() const { return 8 * (lines + 1); }
  int64_t valuesAt() const { return indicesAt() + roundUp<int64_t>(stored * indexBytes(), 8); }
  int64_t bytes() const { return valuesAt() + roundUp<int64_t>(stored * valueBytes, 8); }
};

// Writes both segments of compressed rows at `position`, and returns the bytes written.
template <class T>
int64_t writeBlock(Job& job, int file, int64_t position, const Rows<T>& rows, int valueBytes);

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

template <class T>
class BlockFile {
 public:
  // Reads `blocks.file`, `blocks.cols` and `blocks.table`, which has the rows, the stored entries
  // and the valueBytes of each block. Values are multiplied by `scale` as they are decoded.
  BlockFile(const Arguments& arguments, double scale);

  int64_t rows() const { return samples_.empty() ? 0 : samples_.back().end; }

  // In order. The next block is read while `use` works on this one.
  void forEach(Job& job, Side side, const std::function<void(const Block<T>&)>& use);

 private:
  int file_;
  double scale_;
  std::array<std::vector<Segment>, 2> segments_;
  std::vector<Range> samples_;
  std::array<Buffer<std::byte>, 2> buffers_;
};

}  // namespace nonneg
