#pragma once

#include <vector>

#include "linalg/algebra.h"
#include "solvers/separable/mixtures.h"
#include "solvers/starts/points.h"

namespace nonneg {

// The linear step of Frank-Wolfe on f(C) = |X - C X|^2 / 2 + strength penalty(C): for each row of
// C, the column with the least gradient. The n x n gradient exists only a tile at a time.
template <class T>
class VertexSearch {
 public:
  // Of a row that does not move: it is optimal, or close enough to its sample.
  static constexpr int64_t kFrozen = -1;

  struct Outcome {
    double objective;
    double gap;  // bounds the distance from the minimum, once all rows are on the simplex
  };

  // All points must have the same scale. Zeros, and repeats of an earlier point, are never chosen.
  VertexSearch(const Algebra<T>& algebra, const Points<T>& points, double strength,
               double freezeWithin);

  Outcome run(Mixtures& mixtures);
  int64_t vertex(int64_t row) const { return vertices_[row]; }

 private:
  template <int kLanes>
  class Tile;

  template <int kLanes>
  std::vector<double> searchTiles(const Mixtures& mixtures);

  const Algebra<T>& algebra_;
  const Points<T>& points_;
  const double strength_;
  const double freezeWithin_;
  const double noise_;  // a gradient's rounding error, for a residual of length 1
  std::vector<char> eligible_;
  std::vector<T> biases_;  // what the penalty adds to a column's gradient where C is zero
  std::vector<int64_t> vertices_;
};

}  // namespace nonneg
