#include "solvers/separable/samples.h"

#include <algorithm>
#include <cmath>

namespace nonneg {

SignedData::SignedData(Job& job, const Arguments& arguments)
    : data_(InputMatrix::read(job, arguments, "data")) {
  require(data_.rows > 0 && data_.cols > 0, "the data is empty");
  const Summary summary = summarise(job, data_);
  if (summary.nans + summary.infinities > 0) {
    if (const auto entry = findEntry(data_, [](double value) { return !std::isfinite(value); })) {
      throw Error("INVALID_DATA",
                  "The data holds " + formatNumber(entry->value) +
                      " at {place}. Replace it, or drop its sample: this model needs every entry.",
                  entry->place);
    }
  }
  largest_ = std::max({summary.max, -summary.min, 0.0});
  const std::string precision = arguments.text("precision", "auto");
  float32_ = precision == "auto" ? data_.isFloat32() || (summary.integers && largest_ < 0x1p24)
                                 : precision == "float32";
}

template <class T>
Observations<T> SignedData::observe(Job& job) const {
  const int exponent = largest_ > 0 ? std::clamp(std::ilogb(largest_), -1000, 1000) : 0;
  const double unit = std::ldexp(1.0, exponent);
  const bool borrow = std::holds_alternative<Rows<T>>(data_.stored) && std::abs(exponent) < 30;
  Observations<T> x(data_.major, data_.as<T>(job, borrow ? 1 : 1 / unit));
  x.scale = static_cast<T>(borrow ? 1 / unit : 1);
  x.unit = unit;
  return x;
}

template <class Out, class T>
Observations<Out> copyOfPoints(const Points<T>& points) {
  const Rows<T>& rows = points.rows;
  Rows<Out> copy{rows.count, rows.width, rows.offsets, rows.indices, {}, {}, {}};
  Out* values = copy.own(Buffer<Out>(rows.stored()));
  parallelFor(points.job, rows.chunks(), [&](Range range, Worker&) {
    for (int64_t i = range.begin; i < range.end; ++i) points.copyValues(i, values + rows.start(i));
  });
  copy.values = values;
  return {kSamples, std::move(copy)};
}

Points<double> pointsOf(Job& job, const Factor<double>& factor) {
  Rows<double> rows;
  rows.count = factor.rows();
  rows.width = factor.stride();
  rows.values = rows.own(factor.values());
  return {job, std::move(rows), 1, false};
}

Array exportValues(const Buffer<double>& values, bool float32) {
  double largest = 0;
  for (int64_t p = 0; p < values.size(); ++p) {
    if (!std::isfinite(values[p])) {
      throw Error("NUMERICAL", "The weights overflowed. Bring the data's values closer to 1.");
    }
    largest = std::max(largest, std::abs(values[p]));
  }
  if (!float32 || largest > 1e38 || (largest > 0 && largest < 1e-25)) return Array::of(values);
  const Buffer<float> narrow(values.size());
  std::copy_n(values.data(), values.size(), narrow.data());
  return Array::of(narrow);
}

template Observations<float> SignedData::observe(Job&) const;
template Observations<double> SignedData::observe(Job&) const;
template Observations<float> copyOfPoints(const Points<float>&);
template Observations<double> copyOfPoints(const Points<float>&);
template Observations<double> copyOfPoints(const Points<double>&);

}  // namespace nonneg
