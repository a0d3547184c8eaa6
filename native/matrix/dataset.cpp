#include "matrix/dataset.h"

#include <algorithm>
#include <cmath>

#include "matrix/block_file.h"
#include "matrix/build_rows.h"
#include "matrix/row_cursor.h"
#include "matrix/shared_rows.h"

namespace nonneg {
namespace {

// Powers of four, so that the factors' share, the square root, is exact too.
double powerOfFourNear(double value) {
  return std::ldexp(1.0,
                    2 * std::clamp(static_cast<int>(std::lround(std::log2(value) / 2)), -500, 500));
}

double unitFor(double sum, int64_t positives) {
  if (positives == 0) return 1;
  return powerOfFourNear(std::min(sum, 0x1p1000) / static_cast<double>(positives));
}

struct ObservedValues {
  double sum = 0;
  int64_t positives = 0;
  std::optional<FoundEntry> refused;
};

template <class T>
void addUpTotals(Job& job, Observations<T>& x) {
  const Rows<T>& rows = x.any();
  const double scale = x.scale;
  const auto sums =
      parallelSums(job, Chunks::even(rows.stored(), 2), 3, [&](Range range, Worker&, double* out) {
        double weights = 0;
        double values = 0;
        double squares = 0;
        const auto add = [&](const auto& weightAt) {
#pragma omp simd reduction(+ : weights, values, squares)
          for (int64_t p = range.begin; p < range.end; ++p) {
            const double value = rows.values[p] * scale;
            weights += weightAt(p);
            values += weightAt(p) * value;
            squares += weightAt(p) * value * value;
          }
        };
        if (rows.weights) {
          add([&](int64_t p) -> double { return rows.weights[p]; });
        } else {
          add([](int64_t) { return 1.0; });
        }
        out[0] = weights;
        out[1] = values;
        out[2] = squares;
      });
  const auto unlisted = static_cast<double>(rows.count * rows.width - rows.stored());
  x.totalWeight = sums[0] + (x.unlistedAreZeros ? unlisted : 0);
  x.total = sums[1];
  x.totalSquares = sums[2];
}

}  // namespace

Dataset::Dataset(Job& job, const Arguments& arguments, DataNeeds needs)
    : arguments_(arguments),
      needs_(std::move(needs)),
      precision_(arguments.text("precision", "auto")),
      nanIsMissing_(arguments.text("missing", "") == "nan"),
      absentIsMissing_(arguments.text("missing", "") == "absent") {
  if (arguments.has("blocks.file")) {
    summary_ = backed_.emplace(arguments).summary;
    return;
  }
  data_ = InputMatrix::read(job, arguments, "data");
  summary_ = summarise(job, data_);
  const auto readOption = [&](const std::string& name, std::optional<InputMatrix>& matrix) {
    if (!arguments.has(name + ".values")) return Summary{};
    matrix = InputMatrix::read(job, arguments, name);
    require(matrix->rows == data_.rows && matrix->cols == data_.cols, name + " has another shape");
    const Summary summary = summarise(job, *matrix);
    requireNonNegative(*matrix, summary, false, "`" + name + "`");
    return summary;
  };
  require(data_.rows > 0 && data_.cols > 0, "the data is empty");
  masked_ = readOption("missing", mask_).nonZeros();
  const Summary weights = readOption("entryWeights", weights_);
  if (weights.max > 0) weightUnit_ = powerOfFourNear(weights.max);
}

bool Dataset::useFloat32() const {
  if (precision_ != "auto") return precision_ == "float32";
  const bool counts = summary_.integers && summary_.max < 0x1p24;
  if (!(backed_ ? backed_->float32 : data_.isFloat32()) && !counts) return false;
  if (summary_.max <= 0) return true;
  // Powers of the values must stay well inside float32's 38 decades, and so must the factors.
  const double range = std::log2(summary_.max / summary_.minPositive);
  return std::max(range, 8.0) * needs_.steepestPower <= 64;
}

bool Dataset::accepts(double value) const {
  if (needs_.signedValues) return std::isfinite(value);
  return std::isfinite(value) && (value > 0 || (value == 0 && needs_.whyNoZeros.empty()));
}

void Dataset::refuse(const FoundEntry& entry) const {
  std::string remedy = needs_.whyNoZeros;
  if (std::isnan(entry.value)) {
    remedy = "If NaN marks a missing entry, set `missing` to 'nan'.";
  } else if (std::isinf(entry.value)) {
    remedy = "Replace it, or make it NaN and set `missing` to 'nan'.";
  } else if (entry.value < 0) {
    remedy =
        "This model needs values of at least 0: use counts, or other data that is not centred.";
  }
  throw Error("INVALID_DATA",
              "The data holds " + formatNumber(entry.value) + " at {place}. " + remedy,
              entry.place);
}

void Dataset::checkAllValues() const {
  if (summary_.nans + summary_.infinities > 0 || (summary_.stored > 0 && !accepts(summary_.min))) {
    const auto found = findEntry(data_, [&](double value) { return !accepts(value); });
    if (found) refuse(*found);
  }
  if (accepts(0) || summary_.stored == data_.rows * data_.cols) return;
  for (int64_t i = 0; i < size(data_.major); ++i) {
    RowCursor row(data_.stored, i);
    for (int64_t j = 0; j < size(opposite(data_.major)); ++j) {
      if (!row.take(j)) refuse({data_.place(i, j), 0});
    }
  }
}

// Merges the data, the mask and the weights into one list per row. Sparse data with few gaps lists
// its non-zeros and its gaps; anything else lists the entries that are observed.
template <class T>
Observations<T> Dataset::listObserved(Job& job) const {
  const auto alongData = [&](const std::optional<InputMatrix>& matrix) {
    return matrix ? std::optional(matrix->storedAlong(job, data_.major)) : std::nullopt;
  };
  const auto mask = alongData(mask_);
  const auto weights = alongData(weights_);
  const int64_t count = size(data_.major);
  const int64_t width = size(opposite(data_.major));
  const bool mostlyMissing = 2 * (masked_ + summary_.nans) > count * width;
  const bool zerosCount = !weights && !absentIsMissing_;
  const bool listGaps = zerosCount && !data_.dense() && !mostlyMissing && needs_.whyNoZeros.empty();
  const bool visitAbsent = zerosCount && !listGaps;

  const auto visitRow = [&](int64_t i, const auto& visit) {
    RowCursor values(data_.stored, i);
    RowCursor gaps = mask ? RowCursor(*mask, i) : RowCursor();
    RowCursor given = weights ? RowCursor(*weights, i) : RowCursor();
    const auto next = [&](int64_t from) {
      return visitAbsent ? from : std::min({values.column(), gaps.column(), given.column()});
    };
    for (int64_t j = next(0); j < width; j = next(j + 1)) {
      const std::optional<double> stored = values.take(j);
      const double value = stored.value_or(0);
      const bool masked = gaps.take(j).value_or(0) != 0;
      const double weight = weights ? given.take(j).value_or(0) / weightUnit_ : 1;
      const bool missing = masked || weight == 0 || (nanIsMissing_ && std::isnan(value)) ||
                           (absentIsMissing_ && !stored);
      if (missing) {
        if (listGaps) visit(j, 0.0, 0.0);
      } else if (value != 0 || !listGaps) {
        visit(j, value, weight);
      }
    }
  };
  const Chunks chunks =
      Chunks::even(count, 8 * (visitAbsent ? width : summary_.stored / count + 1));

  // Values under the mask can be anything, so checks and the unit must wait for the merge.
  const auto parts = parallelMap(job, chunks, [&](Range range, Worker&) {
    ObservedValues part;
    for (int64_t i = range.begin; i < range.end && !part.refused; ++i) {
      visitRow(i, [&](int64_t j, double value, double weight) {
        if (weight == 0 || part.refused) return;
        if (!accepts(value)) part.refused = FoundEntry{data_.place(i, j), value};
        part.sum += std::abs(value);
        part.positives += value != 0;
      });
    }
    return part;
  });
  ObservedValues all;
  for (const ObservedValues& part : parts) {
    if (part.refused) refuse(*part.refused);
    all.sum += part.sum;
    all.positives += part.positives;
  }
  const double unit = unitFor(all.sum, all.positives);

  const auto list = [&](int64_t i, const auto& emit) {
    visitRow(i, [&](int64_t j, double value, double weight) {
      emit(j, static_cast<T>(value / unit), static_cast<T>(weight));
    });
  };
  const bool weighted = listGaps || weights.has_value();
  Observations<T> x(data_.major, buildRows<T>(job, chunks, count, width, weighted, list));
  x.unlistedAreZeros = listGaps;
  x.unit = unit;
  x.weightUnit = weightUnit_;
  return x;
}

template <class T>
Observations<T> Dataset::stream(const BackedData& data) const {
  const double unit = unitFor(summary_.sum, summary_.nonZeros());
  const auto blocks = std::make_shared<BlockFile<T>>(arguments_, 1 / unit);
  require(blocks->rows() == data.samples.rows, "the blocks do not add up to the rows");
  Observations<T> x(blocks, data.samples, data.features);
  const auto nonZeros = static_cast<double>(summary_.nonZeros());
  const bool compressed = data.dense && nonZeros / x.entries() < needs_.compressBelow;
  x.listed = compressed ? nonZeros : static_cast<double>(summary_.stored);
  x.listedDensely = data.dense && !compressed;
  x.unit = unit;
  x.totalWeight = x.entries();
  x.total = summary_.sum / unit;
  x.totalSquares = data.sumOfSquares * (data.magnitude / unit) * (data.magnitude / unit);
  return x;
}

template <class T>
Observations<T> Dataset::observe(Job& job) const {
  if (backed_) return stream<T>(*backed_);
  if (mask_ || weights_ || absentIsMissing_ || (nanIsMissing_ && summary_.nans > 0)) {
    Observations<T> x = listObserved<T>(job);
    addUpTotals(job, x);
    return x;
  }

  checkAllValues();
  // Values of both signs may cancel in their sum.
  const double unit = summary_.min < 0 ? unitFor(std::max(summary_.max, -summary_.min), 1)
                                       : unitFor(summary_.sum, summary_.nonZeros());
  // Kernels scale each value as they read it, so only another type or an extreme unit costs a copy.
  const bool borrow =
      std::holds_alternative<Rows<T>>(data_.stored) && std::abs(std::log2(unit)) < 40;
  const auto converted = [&](const auto& source) {
    return sharedRows<T>(job, source, Derivation::kConverted, unit,
                         [&] { return data_.as<T>(job, 1 / unit); });
  };
  Rows<T> rows = borrow ? data_.as<T>(job) : std::visit(converted, data_.stored);
  const double density =
      static_cast<double>(summary_.nonZeros()) / static_cast<double>(data_.rows * data_.cols);
  if (rows.dense() && density < needs_.compressBelow) {
    rows =
        sharedRows<T>(job, rows, Derivation::kCompressed, 0, [&] { return compress(job, rows); });
  }
  Observations<T> x(data_.major, rows);
  const bool tall = needs_.blocksAbove > 0 && rows.count > needs_.blocksAbove;
  if (tall && data_.major == kSamples && !rows.dense() && repaysBlocks(rows)) {
    // Converted values have been scaled, and are no longer counts.
    x.readColumnsFrom(
        columnBlocks(rows, borrow ? valueBytesFor(summary_, sizeof(T) == 4) : sizeof(T)));
  }
  x.scale = static_cast<T>(borrow ? 1 / unit : 1);
  x.unit = unit;
  addUpTotals(job, x);
  return x;
}

template Observations<float> Dataset::observe(Job&) const;
template Observations<double> Dataset::observe(Job&) const;

}  // namespace nonneg
