#pragma once

#include "solvers/starts/spa.h"

namespace nonneg {

// The successive non-negative projection algorithm (Gillis 2014): takes the point farthest from the
// cone of those already taken, `count` times. Of points that are about equally far it takes the
// longest. Returns fewer if their cone holds all points.
template <class T>
Anchors selectBySnpa(const Points<T>& points, int count);

}  // namespace nonneg
