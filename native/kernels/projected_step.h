#pragma once

#include <cstdint>
#include <span>

#include "matrix/factor.h"

namespace nonneg {

template <class T>
struct EntryRules;

enum class Polytope : uint8_t { kEverywhere, kBox, kSimplex, kL1Ball };

// Where each row of a factor must lie. `upper` is also the simplex's sum and the ball's radius.
template <class T>
struct RowRegion {
  Polytope polytope = Polytope::kEverywhere;
  T lower = 0;
  T upper = 1;
  // Each row's own, in place of those two. Both or neither, padded to a multiple of 64 rows.
  const T* lowers = nullptr;
  const T* uppers = nullptr;
};

// Takes each row y to the projection of  keep y - rate (y gram - pull).
template <class T>
struct ProjectedStep {
  T keep = 1;
  T rate = 0;
  const T* gram = nullptr;  // rank x rank and symmetric; null for zero
  const T* pull = nullptr;  // laid out as the whole factor; null for zero
  // In place of `pull`, each row's own, and a matrix to add to `gram`, as in RowModels::terms.
  const Factor<T>* models = nullptr;
  // Penalties enter through their proximal map, and fixed entries of the result are left alone.
  const EntryRules<T>* rules = nullptr;
  RowRegion<T> region{};
};

// Sums of squares: of a step's result, and of its difference from what it replaced.
struct Movement {
  double squares = 0;
  double change = 0;
};

}  // namespace nonneg
