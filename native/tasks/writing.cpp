#include <charconv>
#include <cmath>

#include "matrix/input.h"
#include "tasks/tasks.h"

namespace nonneg {
namespace {

// The shortest decimal that reads back as the same value. R and Python read these spellings.
template <class T>
void append(std::string& text, T value) {
  if (!std::isfinite(value)) {
    text += std::isnan(value) ? "NaN" : (value > 0 ? "Inf" : "-Inf");
    return;
  }
  char digits[32];
  char* const limit = digits + sizeof(digits);
  const bool count = std::abs(value) < T{0x1p24} && value == std::trunc(value);
  text.append(digits, count ? std::to_chars(digits, limit, static_cast<int32_t>(value)).ptr
                            : std::to_chars(digits, limit, value).ptr);
}

}  // namespace

Arguments formatRows(Job& job, const Arguments& arguments) {
  const InputMatrix matrix = InputMatrix::read(job, arguments, "data");
  require(matrix.dense(), "only dense rows can be formatted");
  const std::string delimiter = arguments.text("delimiter");
  std::string text;
  const auto format = [&](const auto& rows) {
    for (int64_t i = 0; i < rows.count; ++i) {
      for (int64_t p = rows.start(i); p < rows.start(i + 1); ++p)
        append(text += delimiter, rows.values[p]);
      text += '\n';
    }
  };
  std::visit(format, matrix.stored);
  Arguments result;
  result.set("text", std::move(text));
  return result;
}

}  // namespace nonneg
