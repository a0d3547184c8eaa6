#pragma once

#include "solvers/starts/spa.h"

namespace nonneg {

// One sweep of Arora et al. (2013): each anchor in turn gives way to the point farthest from the
// span of the others, so their volume never falls. The anchors must be linearly independent.
template <class T>
Anchors refineAnchors(const Points<T>& points, Anchors anchors);

}  // namespace nonneg
