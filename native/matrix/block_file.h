#pragma once

#include <array>
#include <vector>

#include "matrix/blocks.h"
#include "runtime/arguments.h"

// Blocks in a temporary file, for data larger than memory: each by row, and then by column. The
// file never outlives its process, so this is not a stored format.
namespace nonneg {

// Writes both segments of compressed rows at `position`, and returns the bytes written.
template <class T>
int64_t writeBlock(Job& job, int file, int64_t position, const Rows<T>& rows, int valueBytes);

template <class T>
class BlockFile final : public BlockSource<T> {
 public:
  // Reads `blocks.file`, `blocks.cols` and `blocks.table`, which has the rows, the stored entries
  // and the valueBytes of each block. Values are multiplied by `scale` as they are decoded.
  BlockFile(const Arguments& arguments, double scale);

  int64_t rows() const { return samples_.empty() ? 0 : samples_.back().end; }

  // The next block is read while `use` works on this one.
  void forEach(Job& job, Side side, const std::function<void(const Block<T>&)>& use) override;

 private:
  int file_;
  double scale_;
  std::array<std::vector<Segment>, 2> segments_;
  std::array<std::vector<int64_t>, 2> positions_;
  std::vector<Range> samples_;
  std::array<Buffer<std::byte>, 2> buffers_;
};

}  // namespace nonneg
