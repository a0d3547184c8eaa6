#include "matrix/observations.h"

#include "matrix/shared_rows.h"
#include "matrix/transpose.h"

namespace nonneg {

template <class T>
Observations<T>::Observations(Side major, Rows<T> rows)
    : listed(static_cast<double>(rows.stored())), listedDensely(rows.dense()) {
  extents_[major] = rows.count;
  extents_[opposite(major)] = rows.width;
  sides_[major] = std::move(rows);
}

template <class T>
Observations<T>::Observations(std::shared_ptr<BlockSource<T>> blocks, const Extent& samples,
                              int64_t features)
    : extents_{samples, features}, blocks_(std::move(blocks)) {}

template <class T>
void Observations<T>::forEachBlock(Job& job, Side side,
                                   const std::function<void(const Rows<T>&, Range)>& use) {
  if (!inBlocks(side)) return use(by(job, side), {0, size(kSamples)});
  blocks_->forEach(job, side,
                   [&](const Block<T>& block) { use(block.decode(job, decoded_), block.samples); });
}

template <class T>
const Rows<T>& Observations<T>::by(Job& job, Side side) {
  std::optional<Rows<T>>& rows = sides_[side];
  if (!rows) {
    rows = sharedRows<T>(job, any(), Derivation::kTransposed, 0,
                         [&] { return transpose(job, any()); });
  }
  return *rows;
}

template <class T>
const Rows<T>& Observations<T>::any() const {
  const std::optional<Rows<T>>& rows = sides_[stored()];
  if (!rows) throw Error("INTERNAL", "Internal error: this solver cannot take backed data.");
  return *rows;
}

template class Observations<float>;
template class Observations<double>;

}  // namespace nonneg
