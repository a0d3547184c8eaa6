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

template <class T>
int64_t writeSegment(Job& job, int file, int64_t position, const Rows<T>& rows, int valueBytes) {
  const Buffer<std::byte> bytes = encode(job, rows, valueBytes).second;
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
      const Segment segment{side == kSamples ? count : cols, side == kSamples ? cols : count,
                            stored, static_cast<int>(table[at + 2])};
      segments_[side].push_back(segment);
      positions_[side].push_back(position);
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
               positions_[side][i]);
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
template class BlockFile<float>;
template class BlockFile<double>;

}  // namespace nonneg
