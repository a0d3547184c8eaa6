#include "matrix/blocks.h"

#include <algorithm>
#include <tuple>
#include <vector>

#include "matrix/transpose.h"
#include "runtime/shared.h"

namespace nonneg {
namespace {

// Calls use(pointer) with the array in the type that its element size stands for.
template <class Use>
void asIndices(const Segment& segment, std::byte* bytes, const Use& use) {
  std::byte* array = bytes + segment.indicesAt();
  if (segment.indexBytes() == 2) return use(reinterpret_cast<uint16_t*>(array));
  use(reinterpret_cast<uint32_t*>(array));
}

template <class Use>
void asValues(const Segment& segment, std::byte* bytes, const Use& use) {
  std::byte* array = bytes + segment.valuesAt();
  if (segment.valueBytes == 1) return use(reinterpret_cast<uint8_t*>(array));
  if (segment.valueBytes == 2) return use(reinterpret_cast<uint16_t*>(array));
  if (segment.valueBytes == 4) return use(reinterpret_cast<float*>(array));
  use(reinterpret_cast<double*>(array));
}

template <class T>
class ColumnBlocks final : public BlockSource<T> {
 public:
  ColumnBlocks(Rows<T> rows, int valueBytes) : rows_(std::move(rows)), valueBytes_(valueBytes) {}

  void forEach(Job& job, Side side, const std::function<void(const Block<T>&)>& use) override {
    require(side == kFeatures, "these blocks have no rows");
    if (!encoded_) {
      const auto address = [](const void* array) { return reinterpret_cast<uintptr_t>(array); };
      const Key key{rows_.count, rows_.width, address(rows_.values), address(rows_.indices),
                    address(rows_.offsets)};
      encoded_ = Shared<Key, Encoded>::get(job, key, [&] { return encodeAll(job); });
    }
    for (const Part& part : encoded_->parts) {
      use(Block<T>(part.segment, part.bytes.data(), part.samples, 1));
    }
  }

 private:
  using Key = std::tuple<int64_t, int64_t, uintptr_t, uintptr_t, uintptr_t>;
  struct Part {
    Range samples;
    Segment segment;
    Buffer<std::byte> bytes;
  };
  struct Encoded {
    Rows<T> source;  // while the key is in use, no other array may get its address
    std::vector<Part> parts;
  };

  Encoded encodeAll(Job& job) const {
    Encoded encoded{rows_, {}};
    for (Range samples; samples.end < rows_.count; samples.begin = samples.end) {
      const int64_t first = rows_.start(samples.begin);
      std::vector<int64_t> offsets{0};
      while (samples.end < rows_.count && samples.size() < kMostBlockRows &&
             offsets.back() < kMostBlockEntries) {
        offsets.push_back(rows_.start(++samples.end) - first);
      }
      const Rows<T> block{
          samples.size(), rows_.width, offsets.data(), rows_.indices + first, rows_.values + first,
          nullptr,        {}};
      const auto [segment, bytes] = encode(job, transpose(job, block), valueBytes_);
      encoded.parts.push_back({samples, segment, bytes});
    }
    return encoded;
  }

  Rows<T> rows_;
  int valueBytes_;
  std::shared_ptr<Encoded> encoded_;
};

}  // namespace

int valueBytesFor(const Summary& summary, bool float32) {
  if (summary.integers && summary.max < 0x1p16) return summary.max < 0x1p8 ? 1 : 2;
  return float32 ? 4 : 8;
}

template <class T>
std::pair<Segment, Buffer<std::byte>> encode(Job& job, const Rows<T>& rows, int valueBytes) {
  const Segment segment{rows.count, rows.width, rows.stored(), valueBytes};
  const auto bytes = Buffer<std::byte>::zeros(segment.bytes());
  std::copy_n(rows.offsets, rows.count + 1, reinterpret_cast<int64_t*>(bytes.data()));
  parallelFor(job, Chunks::even(rows.stored(), 1), [&](Range range, Worker&) {
    asIndices(segment, bytes.data(), [&](auto* indices) {
      std::copy_n(rows.indices + range.begin, range.size(), indices + range.begin);
    });
    asValues(segment, bytes.data(), [&](auto* values) {
      std::copy_n(rows.values + range.begin, range.size(), values + range.begin);
    });
  });
  return {segment, bytes};
}

template <class T>
Block<T>::Block(const Segment& segment, std::byte* bytes, Range samples, double scale)
    : samples(samples), segment_(segment), bytes_(bytes), scale_(scale) {
  outline_.count = segment.lines;
  outline_.width = segment.width;
  outline_.offsets = reinterpret_cast<const int64_t*>(bytes);
  if (outline_.offsets[0] != 0 || outline_.stored() != segment.stored ||
      !std::is_sorted(outline_.offsets, outline_.offsets + segment.lines + 1)) {
    throw Error("FILE_ACCESS",
                "The cache of the backed data is damaged. Set `cacheFolder` to another disk.");
  }
}

template <class T>
void Block<T>::widen(Range entries, int32_t* indices, T* values) const {
  const int64_t size = entries.size();
  asIndices(segment_, bytes_, [&]<class Index>(const Index* all) {
    // Whatever the disk returns, no kernel may read out of bounds.
    const auto last = static_cast<Index>(segment_.width - 1);
    const Index* source = all + entries.begin;
#pragma omp simd
    for (int64_t p = 0; p < size; ++p) indices[p] = source[p] < last ? source[p] : last;
  });
  asValues(segment_, bytes_, [&]<class Value>(const Value* all) {
    using Wide = std::conditional_t<std::is_integral_v<Value>, T, double>;
    const auto scale = static_cast<Wide>(scale_);
    const Value* source = all + entries.begin;
#pragma omp simd
    for (int64_t p = 0; p < size; ++p) values[p] = static_cast<T>(source[p] * scale);
  });
}

template <class T>
Rows<T> Block<T>::decode(Job& job, Scratch& scratch) const {
  int32_t* indices = nullptr;
  T* values = nullptr;
  Carver::carve(scratch, [&](Carver& take) {
    take(indices, segment_.stored + 1);
    take(values, segment_.stored + 1);
  });
  parallelFor(job, Chunks::even(segment_.stored, 1), [&](Range range, Worker&) {
    widen(range, indices + range.begin, values + range.begin);
  });
  return {outline_.count, outline_.width, outline_.offsets, indices, values, nullptr, {}};
}

template <class T>
Rows<T> Block<T>::decode(Range rows, Scratch& scratch) const {
  const Range entries{outline_.start(rows.begin), outline_.start(rows.end)};
  int64_t* offsets = nullptr;
  int32_t* indices = nullptr;
  T* values = nullptr;
  Carver::carve(scratch, [&](Carver& take) {
    take(offsets, rows.size() + 1);
    take(indices, entries.size());
    take(values, entries.size());
  });
  for (int64_t i = 0; i <= rows.size(); ++i) {
    offsets[i] = outline_.start(rows.begin + i) - entries.begin;
  }
  widen(entries, indices, values);
  return {rows.size(), outline_.width, offsets, indices, values, nullptr, {}};
}

template <class T>
std::shared_ptr<BlockSource<T>> columnBlocks(const Rows<T>& rows, int valueBytes) {
  return std::make_shared<ColumnBlocks<T>>(rows, valueBytes);
}

template std::pair<Segment, Buffer<std::byte>> encode(Job&, const Rows<float>&, int);
template std::pair<Segment, Buffer<std::byte>> encode(Job&, const Rows<double>&, int);
template std::shared_ptr<BlockSource<float>> columnBlocks(const Rows<float>&, int);
template std::shared_ptr<BlockSource<double>> columnBlocks(const Rows<double>&, int);
template class Block<float>;
template class Block<double>;

}  // namespace nonneg
