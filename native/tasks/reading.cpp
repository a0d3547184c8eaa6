#include <algorithm>
#include <atomic>
#include <charconv>
#include <functional>
#include <utility>
#include <vector>

#include "matrix/input.h"
#include "tasks/indices.h"
#include "tasks/tasks.h"

// The inner loops of the file readers. Unlike other tasks they write to their arguments, which a
// reader has just allocated and nobody else has seen.
namespace nonneg {
namespace {

bool isBlank(char byte) { return byte == ' ' || byte == '\t' || byte == '\r'; }

// Returns where the number ends, or null if there is none. The text ends with a newline.
const char* scanNumber(const char* start, const char* end, double& number) {
  constexpr int kExactDigits = 15;
  const char* next = start;
  uint64_t whole = 0;
  for (; *next >= '0' && *next <= '9'; ++next) whole = whole * 10 + (*next - '0');
  if (next > start && next - start <= kExactDigits && (isBlank(*next) || *next == '\n')) {
    number = static_cast<double>(static_cast<int64_t>(whole));
    return next;
  }
  const auto [stop, error] = std::from_chars(start, end, number);
  return error == std::errc() && (isBlank(*stop) || *stop == '\n') ? stop : nullptr;
}

// Returns the start of the next line, or null unless this one is just `fields` numbers.
const char* scanLine(const char* next, const char* end, int64_t fields, double* numbers) {
  for (int64_t field = 0; field < fields; ++field) {
    while (isBlank(*next)) ++next;
    next = scanNumber(next, end, numbers[field]);
    if (next == nullptr) return nullptr;
  }
  while (isBlank(*next)) ++next;
  return *next == '\n' ? next + 1 : nullptr;
}

template <class T>
struct Entries {
  int64_t count;
  int64_t* offsets;
  int32_t* indices;
  T* values;
};

// Moves each entry into its line's range. Every swap puts one entry in its final line.
template <class T>
void groupByLine(Job& job, const Entries<T>& entries, int32_t* lines) {
  std::vector<int64_t> cursors(entries.offsets, entries.offsets + entries.count);
  for (int64_t i = 0; i < entries.count; ++i) {
    job.yield();
    // Sweeping, rather than following one cycle, lets the cache misses of the swaps overlap.
    while (cursors[i] < entries.offsets[i + 1]) {
      for (int64_t p = cursors[i]; p < entries.offsets[i + 1]; ++p) {
        const int32_t line = lines[p];
        const int64_t target = cursors[line]++;
        require(target < entries.offsets[line + 1], "the offsets do not count the lines");
        std::swap(lines[p], lines[target]);
        std::swap(entries.indices[p], entries.indices[target]);
        std::swap(entries.values[p], entries.values[target]);
      }
    }
  }
}

// Returns whether an index repeats.
template <class T>
bool sortLine(int32_t* indices, T* values, int64_t length,
              std::vector<std::pair<int32_t, T>>& pairs) {
  int32_t* end = indices + length;
  if (std::is_sorted(indices, end, std::greater<>())) {
    // As Cell Ranger writes them.
    std::reverse(indices, end);
    std::reverse(values, values + length);
  } else if (!std::is_sorted(indices, end)) {
    pairs.resize(length);
    for (int64_t p = 0; p < length; ++p) pairs[p] = {indices[p], values[p]};
    std::sort(pairs.begin(), pairs.end(),
              [](const auto& a, const auto& b) { return a.first < b.first; });
    for (int64_t p = 0; p < length; ++p) std::tie(indices[p], values[p]) = pairs[p];
  }
  return std::adjacent_find(indices, end) != end;
}

template <class T>
void sumRepeats(const Entries<T>& entries) {
  int64_t kept = 0;
  int64_t p = 0;
  for (int64_t i = 0; i < entries.count; ++i) {
    const int64_t end = entries.offsets[i + 1];
    while (p < end) {
      const int32_t index = entries.indices[p];
      double sum = 0;
      for (; p < end && entries.indices[p] == index; ++p) sum += entries.values[p];
      entries.indices[kept] = index;
      entries.values[kept++] = static_cast<T>(sum);
    }
    entries.offsets[i + 1] = kept;
  }
}

template <class T>
void tidy(Job& job, const Arguments& arguments, const Rows<T>& rows) {
  const Entries<T> entries{rows.count, static_cast<int64_t*>(arguments.array("data.offsets").data),
                           static_cast<int32_t*>(arguments.array("data.indices").data),
                           static_cast<T*>(arguments.array("data.values").data)};
  if (arguments.has("lines")) {
    require(std::ssize(readIndices(arguments, "lines", rows.count)) == rows.stored(),
            "not every entry has a line");
    groupByLine(job, entries, static_cast<int32_t*>(arguments.array("lines").data));
  }
  std::atomic<bool> repeats = false;
  parallelFor(job, rows.chunks(16), [&](Range range, Worker&) {
    std::vector<std::pair<int32_t, T>> pairs;
    for (int64_t i = range.begin; i < range.end; ++i) {
      const int64_t start = rows.start(i);
      if (sortLine(entries.indices + start, entries.values + start, rows.length(i), pairs)) {
        repeats = true;
      }
    }
  });
  if (repeats) sumRepeats(entries);
}

}  // namespace

Arguments scanNumberLines(Job&, const Arguments& arguments) {
  const Array text = arguments.array("text");
  const Array output = arguments.array("numbers");
  const int64_t length = arguments.integer("length");
  const int64_t fields = arguments.integer("fields");
  const char* start = static_cast<const char*>(text.data);
  require(length > 0 && length <= text.size * 4 && start[length - 1] == '\n' && fields > 0,
          "the text is not whole lines");
  const int64_t room = std::ssize(output.as<double>()) / fields;
  auto* numbers = static_cast<double*>(output.data);

  const char* end = start + length;
  const char* next = start;
  int64_t lines = 0;
  for (; next < end && lines < room; ++lines) {
    const char* after = scanLine(next, end, fields, numbers + lines * fields);
    if (after == nullptr) break;
    next = after;
  }
  Arguments result;
  result.set("lines", static_cast<double>(lines));
  result.set("bytes", static_cast<double>(next - start));
  return result;
}

Arguments canonicaliseInPlace(Job& job, const Arguments& arguments) {
  const InputMatrix matrix = InputMatrix::inspect(job, arguments, "data");
  if (!matrix.canonical || arguments.has("lines")) {
    std::visit([&](const auto& rows) { tidy(job, arguments, rows); }, matrix.stored);
  }
  return {};
}

}  // namespace nonneg
