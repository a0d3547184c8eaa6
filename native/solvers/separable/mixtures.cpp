#include "solvers/separable/mixtures.h"

#include <algorithm>
#include <cmath>

namespace nonneg {

Mixtures::Mixtures(int64_t size, double smoothing)
    : smoothing_(smoothing), rows_(size), largest_(size), totals_(size) {}

void Mixtures::blend(int64_t index, int64_t column, double share) {
  std::vector<Entry>& row = rows_[index];
  for (Entry& entry : row) entry.weight *= 1 - share;
  const auto place = std::ranges::lower_bound(row, column, {}, &Entry::column);
  if (place != row.end() && place->column == column) {
    place->weight += share;
  } else {
    row.insert(place, {column, share});
  }
}

// Relative to the column's largest, since exp(1 / smoothing) overflows.
double Mixtures::exponential(const Entry& entry) const {
  const double below = largest_[entry.column] - entry.weight;
  return below > 50 * smoothing_ ? 0 : std::exp(-below / smoothing_);
}

double Mixtures::measure() {
  const int64_t size = std::ssize(rows_);
  std::vector<int64_t> unlisted(size, size);
  std::fill(largest_.begin(), largest_.end(), 0.0);
  for (const std::vector<Entry>& row : rows_) {
    for (const auto& [column, weight] : row) {
      largest_[column] = std::max(largest_[column], weight);
      --unlisted[column];
    }
  }
  for (int64_t i = 0; i < size; ++i) {
    totals_[i] = static_cast<double>(unlisted[i]) * exponential({i, 0});
  }
  for (const std::vector<Entry>& row : rows_) {
    for (const Entry& entry : row) totals_[entry.column] += exponential(entry);
  }
  double penalty = 0;
  for (int64_t i = 0; i < size; ++i) {
    penalty += largest_[i] + smoothing_ * std::log(totals_[i] / static_cast<double>(size));
  }
  return penalty;
}

void Mixtures::expose(const State& state) {
  std::vector<double> triplets;
  for (size_t l = 0; l < rows_.size(); ++l) {
    for (const auto& [column, weight] : rows_[l]) {
      triplets.insert(triplets.end(),
                      {static_cast<double>(l), static_cast<double>(column), weight});
    }
    rows_[l].clear();
  }
  state("triplets", triplets);
  const auto isIndex = [&](double i) { return i >= 0 && i < static_cast<double>(rows_.size()); };
  for (size_t p = 0; p + 2 < triplets.size(); p += 3) {
    const auto follows = [&](const std::vector<Entry>& row) {
      return row.empty() || row.back().column < static_cast<int64_t>(triplets[p + 1]);
    };
    if (!isIndex(triplets[p]) || !isIndex(triplets[p + 1]) ||
        !follows(rows_[static_cast<size_t>(triplets[p])])) {
      throw Error("INVALID_FILE", "Cannot resume from `checkpoint`: its mixtures are damaged.");
    }
    rows_[static_cast<size_t>(triplets[p])].push_back(
        {static_cast<int64_t>(triplets[p + 1]), triplets[p + 2]});
  }
}

}  // namespace nonneg
