#include "matrix/block_file.h"

#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <future>
#include <system_error>

#include "matrix/transpose.h"

namespace nonneg {
namespace {

[[noreturn]] void refuseAccess(const std::string& action, const std::string& reason) {
  throw Error("FILE_ACCESS", "Cannot " + action + " the cache of the backed data: " + reason +
                                 ". Set `cacheFolder` to another disk.");
}

// `move` is pread or pwrite, either of which may stop short.
template <class Move>
void transfer(const char* action, const Move& move, int file, std::byte* bytes, int64_t size,
              int64_t position) {
  for (int64_t done = 0; done < size;) {
    const ssize_t moved = move(file, bytes + done, size - done, position + done);
    if (moved < 0 && errno == EINTR) continue;
    if (moved == 0) refuseAccess(action, "it ends early");
    if (moved < 0) {
      refuseAccess(action,
                   errno == ENOSPC ? "the disk is full" : std::generic_category().message(errno));
    }
    done += moved;
  }
}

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
int64_t writeSegment(Job& job, int file, int64_t position, const Rows<T>& rows, int valueBytes) {
  const Segment segment{position, rows.count, rows.width, rows.stored(), valueBytes};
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
  transfer("write", pwrite, file, bytes.data(), bytes.size(), position);
  return bytes.size();
}

}  // namespace

template <class T>
int64_t writeBlock(Job& job, int file, int64_t position, const Rows<T>& rows, int valueBytes) {
  const int64_t first = writeSegment(job, file, position, rows, valueBytes);
  return first + writeSegment(job, file, position + first, transpose(job, rows), valueBytes);
}

template <class T>
Block<T>::Block(const Segment& segment, std::byte* bytes, Range samples, double scale)
    : samples(samples), segment_(segment), bytes_(bytes), scale_(scale) {
  outline_.count = segment.lines;
  outline_.width = segment.width;
  outline_.offsets = reinterpret_cast<const int64_t*>(bytes);
  if (outline_.offsets[0] != 0 || outline_.stored() != segment.stored ||
      !std::is_sorted(outline_.offsets, outline_.offsets + segment.lines + 1)) {
    refuseAccess("read", "it is damaged");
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
BlockFile<T>::BlockFile(const Arguments& arguments, double scale)
    : file_(static_cast<int>(arguments.integer("blocks.file"))), scale_(scale) {
  const auto table = arguments.array("blocks.table").as<double>();
  const int64_t cols = arguments.integer("blocks.cols");
  int64_t position = 0;
  int64_t largest = 0;
  for (size_t at = 0; at + 3 <= table.size(); at += 3) {
    const auto count = static_cast<int64_t>(table[at]);
    const auto stored = static_cast<int64_t>(table[at + 1]);
    for (const Side side : {kSamples, kFeatures}) {
      const Segment segment{position, side == kSamples ? count : cols,
                            side == kSamples ? cols : count, stored,
                            static_cast<int>(table[at + 2])};
      segments_[side].push_back(segment);
      position += segment.bytes();
      largest = std::max(largest, segment.bytes());
    }
    samples_.push_back({rows(), rows() + count});
  }
  for (Buffer<std::byte>& buffer : buffers_) buffer = Buffer<std::byte>(largest);
}

template <class T>
void BlockFile<T>::forEach(Job& job, Side side, const std::function<void(const Block<T>&)>& use) {
  const std::vector<Segment>& segments = segments_[side];
  if (segments.empty()) return;
  // With both policies, the read is done in turn if no thread can be had.
  const auto startReading = [&](size_t i) {
    return std::async(std::launch::async | std::launch::deferred, [&, i] {
      transfer("read", pread, file_, buffers_[i % 2].data(), segments[i].bytes(),
               segments[i].position);
    });
  };
  std::future<void> reading = startReading(0);
  for (size_t i = 0; i < segments.size(); ++i) {
    const auto arrives = [&](int milliseconds) {
      return reading.wait_for(std::chrono::milliseconds(milliseconds)) !=
             std::future_status::timeout;
    };
    if (!arrives(0)) job.waitUntil([&] { return arrives(5); });
    reading.get();
    if (i + 1 < segments.size()) reading = startReading(i + 1);
    use(Block<T>(segments[i], buffers_[i % 2].data(), samples_[i], scale_));
  }
}

template int64_t writeBlock(Job&, int, int64_t, const Rows<float>&, int);
template int64_t writeBlock(Job&, int, int64_t, const Rows<double>&, int);
template class Block<float>;
template class Block<double>;
template class BlockFile<float>;
template class BlockFile<double>;

}  // namespace nonneg
