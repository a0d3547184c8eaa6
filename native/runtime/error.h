#pragma once

#include <cstdint>
#include <exception>
#include <optional>
#include <stdexcept>
#include <string>

namespace nonneg {

struct Place {
  int64_t row;
  int64_t column;
};

// Becomes a NonnegError. `code` is one of the codes in lib/errors.ts. Only the facade knows row
// and column names, so a message marks with "{place}" where it should spell out `place`.
class Error : public std::runtime_error {
 public:
  Error(const char* code, const std::string& message, std::optional<Place> place = std::nullopt)
      : std::runtime_error(message), code(code), place(place) {}

  const char* code;
  std::optional<Place> place;
};

// Unwinds a job whose caller no longer wants its result.
class Cancelled : public std::exception {};

// The facade broke the contract of a task. Checked anyway, since memory safety depends on it.
inline void require(bool condition, const std::string& what) {
  if (!condition) throw Error("INTERNAL", "Internal error: " + what + ".");
}

// Short decimal form for messages, with JavaScript's spelling of NaN and Infinity.
std::string formatNumber(double value);

}  // namespace nonneg
