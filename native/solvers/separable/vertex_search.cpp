#include "solvers/separable/vertex_search.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <utility>

#include "runtime/random.h"
#include "solvers/starts/spa.h"

namespace nonneg {
namespace {

// Equal points have equal lengths, and equal products with a random vector.
template <class T>
std::vector<char> markDistinct(const Points<T>& points) {
  const Random random(0);
  std::vector<double> probe(points.dimension());
  for (size_t j = 0; j < probe.size(); ++j) probe[j] = random.uniform(j);
  std::vector<std::pair<std::pair<double, double>, int64_t>> keys;
  for (int64_t i = 0; i < points.count(); ++i) {
    if (points.squares[i] > 0)
      keys.push_back({{points.dot(i, probe.data()), points.squares[i]}, i});
  }
  std::sort(keys.begin(), keys.end());
  std::vector<char> distinct(points.count());
  for (size_t p = 0; p < keys.size(); ++p) {
    distinct[keys[p].second] = static_cast<char>(p == 0 || keys[p].first != keys[p - 1].first);
  }
  return distinct;
}

}  // namespace

// Some rows of C, one to a vector lane, against blocks of its columns.
template <class T>
template <int kLanes>
class VertexSearch<T>::Tile {
 public:
  Tile(VertexSearch& search, const Mixtures& mixtures, Range rows, Worker& worker)
      : search_(search),
        points_(search.points_),
        mixtures_(mixtures),
        rows_(rows),
        worker_(worker) {
    Carver::carve(worker.caller, [&](Carver& carve) {
      carve(residual_, points_.dimension());
      carve(residuals_, points_.dimension() * kLanes);
      carve(gradients_, kBlock * kLanes);
    });
    least_.fill(std::numeric_limits<T>::infinity());
  }

  // Adds the squared error to sums[0], and the gap to sums[1].
  void run(double* sums) {
    std::fill_n(residual_, points_.dimension(), 0.0);
    std::fill_n(residuals_, points_.dimension() * kLanes, T{0});
    std::array<double, kLanes> squares{};
    for (int lane = 0; lane < rows_.size(); ++lane) {
      squares[lane] = formResidual(lane);
      noise_[lane] = static_cast<T>(search_.noise_ * std::sqrt(squares[lane]));
    }
    for (int64_t first = 0; first < points_.count(); first += kBlock) {
      points_.job.yield();
      const Range block{first, std::min(first + kBlock, points_.count())};
      formGradients(block);
      addListed(block);
      for (int64_t i = block.begin; i < block.end; i += kGroup) {
        keepLeast({i, std::min(i + kGroup, block.end)}, gradients_ + (i - first) * kLanes);
      }
    }
    for (int lane = 0; lane < rows_.size(); ++lane) {
      // A row that is as good as any vertex stays. Its gradient may be all zeros, and the first
      // column would then win the tie.
      const bool optimal = current_[lane] <= least_[lane];
      const bool close = std::sqrt(squares[lane]) < search_.freezeWithin_;
      const bool frozen = (optimal || close) && !mixtures_.row(rows_.begin + lane).empty();
      search_.vertices_[rows_.begin + lane] = frozen ? kFrozen : vertices_[lane];
      sums[0] += squares[lane];
      if (!frozen) sums[1] += current_[lane] - least_[lane];
    }
  }

 private:
  static constexpr int64_t kBlock = 384;
  static constexpr int64_t kGroup = 16;

  // c X - x, whose squared length it returns. It leaves `residual_` all zeros, as it found it.
  double formResidual(int lane) {
    const Rows<T>& x = points_.rows;
    const int64_t own = rows_.begin + lane;
    points_.addTo(residual_, own, -1);
    for (const auto& [column, weight] : mixtures_.row(own))
      points_.addTo(residual_, column, weight);
    double square = 0;
    const auto collect = [&](int64_t i) {
      for (int64_t p = x.start(i); p < x.start(i + 1); ++p) {
        const int64_t j = x.column(i, p);
        const double value = std::exchange(residual_[j], 0);
        square += value * value;
        residuals_[j * kLanes + lane] += static_cast<T>(value);
      }
    };
    collect(own);
    if (x.dense()) return square;
    for (const Mixtures::Entry& entry : mixtures_.row(own)) collect(entry.column);
    return square;
  }

  void formGradients(Range block) {
    const Rows<T>& x = points_.rows;
    const auto scale = static_cast<T>(points_.scales[0]);
    if (x.dense()) {
      return search_.algebra_.multiply(
          {block.size(), kLanes, x.width, x.values + x.start(block.begin), x.width, false,
           residuals_, kLanes, gradients_, kLanes, scale},
          worker_.kernel);
    }
    const Factor<T> residuals(x.width, kLanes, Buffer<T>(nullptr, residuals_, x.width * kLanes));
    search_.algebra_.kernels.multiplySparse(x, block, residuals, scale, gradients_);
  }

  // Where C is not zero the penalty's slope differs from the column's bias.
  void addListed(Range block) {
    for (int lane = 0; lane < rows_.size(); ++lane) {
      const std::vector<Mixtures::Entry>& row = mixtures_.row(rows_.begin + lane);
      for (size_t& p = cursors_[lane]; p < row.size() && row[p].column < block.end; ++p) {
        T& gradient = gradients_[(row[p].column - block.begin) * kLanes + lane];
        const double whole = gradient + search_.strength_ * mixtures_.slope(row[p]);
        current_[lane] += row[p].weight * whole;
        if (search_.eligible_[row[p].column]) {
          gradient = static_cast<T>(whole - search_.biases_[row[p].column]);
        }
      }
    }
  }

  // A new least is rare, so a group of columns is searched only if its minimum is one. Counts give
  // exact ties, which go to the first column however the products were rounded.
  void keepLeast(Range columns, const T* gradients) {
    const T* biases = search_.biases_.data() + columns.begin;
    constexpr int kHeld = 128 / sizeof(T);  // as many as stay in registers
    for (int first = 0; first < kLanes; first += kHeld) {
      std::array<T, kHeld> minima;
      std::copy_n(least_.begin() + first, kHeld, minima.begin());
      for (int64_t i = 0; i < columns.size(); ++i) {
        const T* row = gradients + i * kLanes + first;
        const T bias = biases[i];
#pragma omp simd simdlen(kHeld)
        for (int lane = 0; lane < kHeld; ++lane) {
          const T value = row[lane] + bias;
          minima[lane] = minima[lane] < value ? minima[lane] : value;
        }
      }
      // Unequal bits of equal numbers only cost the loop below.
      // NOLINTNEXTLINE(bugprone-suspicious-memory-comparison)
      if (std::memcmp(minima.data(), least_.data() + first, sizeof(minima)) == 0) continue;
      for (int lane = first; lane < first + kHeld; ++lane) {
        const T previous = std::exchange(least_[lane], minima[lane - first]);
        const T tied = least_[lane] + noise_[lane];
        if (previous <= tied) continue;
        int64_t i = 0;
        while (i + 1 < columns.size() && gradients[i * kLanes + lane] + biases[i] > tied) ++i;
        vertices_[lane] = columns.begin + i;
      }
    }
  }

  VertexSearch& search_;
  const Points<T>& points_;
  const Mixtures& mixtures_;
  const Range rows_;
  Worker& worker_;
  double* residual_ = nullptr;
  T* residuals_ = nullptr;  // features x lanes
  T* gradients_ = nullptr;  // a block of columns x lanes, without the biases
  std::array<T, kLanes> least_{};
  std::array<T, kLanes> noise_{};
  std::array<int64_t, kLanes> vertices_{};
  std::array<double, kLanes> current_{};  // the gradient's product with the row of C
  std::array<size_t, kLanes> cursors_{};
};

template <class T>
VertexSearch<T>::VertexSearch(const Algebra<T>& algebra, const Points<T>& points, double strength,
                              double freezeWithin)
    : algebra_(algebra),
      points_(points),
      strength_(strength),
      freezeWithin_(freezeWithin),
      noise_(2 * std::numeric_limits<T>::epsilon() *
             std::sqrt(points.squares[indexOfLargest(points.squares)])),
      eligible_(markDistinct(points)),
      biases_(points.count()),
      vertices_(points.count()) {}

template <class T>
template <int kLanes>
std::vector<double> VertexSearch<T>::searchTiles(const Mixtures& mixtures) {
  const Chunks chunks = Chunks::even(points_.count(), points_.rows.stored() / 8 + 1, kLanes);
  return parallelSums(points_.job, chunks, 2, [&](Range range, Worker& worker, double* sums) {
    for (int64_t first = range.begin; first < range.end; first += kLanes) {
      Tile<kLanes>(*this, mixtures, {first, std::min(first + kLanes, range.end)}, worker).run(sums);
    }
  });
}

template <class T>
typename VertexSearch<T>::Outcome VertexSearch<T>::run(Mixtures& mixtures) {
  const double penalty = mixtures.measure();
  for (int64_t i = 0; i < points_.count(); ++i) {
    biases_[i] = eligible_[i] ? static_cast<T>(strength_ * mixtures.slopeAtZero(i))
                              : std::numeric_limits<T>::infinity();
  }
  // The sparse product gathers from the residuals, which must therefore stay in cache.
  const std::vector<double> sums = points_.rows.dense() ? searchTiles<256 / sizeof(T)>(mixtures)
                                                        : searchTiles<128 / sizeof(T)>(mixtures);
  return {sums[0] / 2 + strength_ * penalty, std::max(sums[1], 0.0)};
}

template class VertexSearch<float>;
template class VertexSearch<double>;

}  // namespace nonneg
