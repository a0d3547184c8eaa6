#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

namespace nonneg {

// Draws from a categorical distribution in constant time (Walker 1977; Vose 1991).
class AliasTable {
 public:
  AliasTable() = default;

  AliasTable(const double* probabilities, int64_t size) : cells_(size) {
    std::vector<double> mass(size);
    std::vector<int32_t> light;
    std::vector<int32_t> heavy;
    for (int32_t i = 0; i < size; ++i) {
      mass[i] = probabilities[i] * static_cast<double>(size);
      cells_[i] = {UINT32_MAX, i};
      (mass[i] < 1 ? light : heavy).push_back(i);
    }
    while (!light.empty() && !heavy.empty()) {
      const int32_t filled = light.back();
      const int32_t donor = heavy.back();
      light.pop_back();
      cells_[filled] = {static_cast<uint32_t>(std::max(mass[filled], 0.0) * UINT32_MAX), donor};
      mass[donor] -= 1 - mass[filled];
      if (mass[donor] >= 1) continue;
      heavy.pop_back();
      light.push_back(donor);
    }
  }

  int32_t draw(uint64_t bits) const {
    const auto index = static_cast<int32_t>(((bits >> 32) * cells_.size()) >> 32);
    return static_cast<uint32_t>(bits) < cells_[index].own ? index : cells_[index].alias;
  }

 private:
  struct Cell {
    uint32_t own;
    int32_t alias;
  };
  std::vector<Cell> cells_;
};

}  // namespace nonneg
