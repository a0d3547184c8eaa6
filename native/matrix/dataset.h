#pragma once

#include <optional>
#include <string>

#include "matrix/backed_data.h"
#include "matrix/input.h"
#include "matrix/observations.h"
#include "matrix/summary.h"

namespace nonneg {

// What a model asks of the data.
struct DataNeeds {
  // If not empty, an observed zero is refused with this explanation.
  std::string whyNoZeros;
  // Dense data with a smaller share of non-zeros is faster as a list of them.
  double compressBelow = 0;
  // The largest power to which the loss raises a value; 0 if a wide range of values is harmless.
  double steepestPower = 0;
  // Sparse rows beyond this many have their columns read in blocks. 0 if the solver cannot.
  int64_t blocksAbove = 0;
  // Whether values may be negative.
  bool signedValues = false;
};

// The caller's data with its `missing` and `entryWeights` options, before a precision is chosen.
class Dataset {
 public:
  // Reads the matrices `data`, `missing` and `entryWeights`, and the texts `missing` and
  // `precision`. In place of `data` there may be `blocks.*`, whose values have been checked.
  Dataset(Job& job, const Arguments& arguments, DataNeeds needs);

  bool useFloat32() const;

  // Throws INVALID_DATA, naming the first observed entry that the model does not accept.
  template <class T>
  Observations<T> observe(Job& job) const;

 private:
  int64_t size(Side side) const { return side == kSamples ? data_.rows : data_.cols; }
  bool accepts(double value) const;
  [[noreturn]] void refuse(const FoundEntry& entry) const;
  void checkAllValues() const;
  template <class T>
  Observations<T> listObserved(Job& job) const;
  template <class T>
  Observations<T> stream(const BackedData& data) const;

  const Arguments& arguments_;
  DataNeeds needs_;
  std::optional<BackedData> backed_;
  InputMatrix data_;
  Summary summary_;
  std::string precision_;
  bool nanIsMissing_;
  bool absentIsMissing_;
  std::optional<InputMatrix> mask_;
  std::optional<InputMatrix> weights_;
  int64_t masked_ = 0;
  double weightUnit_ = 1;
};

}  // namespace nonneg
