#include "matrix/backed_data.h"

namespace nonneg {

BackedData::BackedData(const Arguments& arguments)
    : samples(arguments.integer("blocks.rows"), arguments.integer("blocks.firstRow"),
              arguments.integer("blocks.totalRows"), Peers(arguments.collective("peers"))),
      features(arguments.integer("blocks.cols")),
      dense(arguments.flag("blocks.dense")),
      float32(arguments.flag("blocks.float32")),
      summary{.stored = arguments.integer("blocks.stored"),
              .zeros = arguments.integer("blocks.zeros"),
              .sum = arguments.number("blocks.sum"),
              .min = 0,
              .max = arguments.number("blocks.max"),
              .minPositive = arguments.number("blocks.minPositive"),
              .integers = arguments.flag("blocks.integers")},
      magnitude(arguments.number("blocks.magnitude")),
      sumOfSquares(arguments.number("blocks.sumOfSquares")) {}

}  // namespace nonneg
