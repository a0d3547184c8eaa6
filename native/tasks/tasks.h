#pragma once

#include <string>

#include "runtime/arguments.h"
#include "runtime/job.h"

// Everything the facade can ask of native code: named arguments in, named results out.
namespace nonneg {

using Task = Arguments (*)(Job&, const Arguments&);

Task findTask(const std::string& name);

// Checks the matrix `data`. Returns nothing if it is canonical, else its arrays sorted and summed.
Arguments canonicalise(Job& job, const Arguments& arguments);
// CSR arrays from `rows`, `cols`, `rowIndices`, `colIndices` and `values`, with repeats summed.
Arguments compressTriplets(Job& job, const Arguments& arguments);
// The arrays of `data` in the storage named by `to`.
Arguments convertStorage(Job& job, const Arguments& arguments);
// The values of the dense `data`, column by column.
Arguments transposeDense(Job& job, const Arguments& arguments);
// The arrays of `data` at `rowIndices` and `colIndices`, where -1 gives an empty row or column.
Arguments selectEntries(Job& job, const Arguments& arguments);
// The fields of Summary, for `data`.
Arguments summariseValues(Job& job, const Arguments& arguments);

// Parses the first `length` bytes of `text` into `numbers`, for as long as each line is just
// `fields` numbers. Returns how many `lines` and `bytes` that was.
Arguments scanNumberLines(Job& job, const Arguments& arguments);
// As canonicalise, but overwrites the arrays of `data`; its last offset says how many entries are
// left. With `lines`, the stored row of each entry, the entries may come in any order.
Arguments canonicaliseInPlace(Job& job, const Arguments& arguments);

// The `text` of the dense `data`: a line for each row, with `delimiter` before each value.
Arguments formatRows(Job& job, const Arguments& arguments);

// Sums by row and by column of `data` times `rowScales` and `colScales`, with NaN left out.
Arguments sumMargins(Job& job, const Arguments& arguments);
// The values of `data` times `rowScales` and `colScales`, and then their `log1p` if asked.
Arguments rescaleValues(Job& job, const Arguments& arguments);

// Appends the rows of `data` to the open `file` at `position`. Returns the `bytes`
// written, the `listed` entries, their `valueBytes` and the fields of BackedData.
Arguments cacheBlock(Job& job, const Arguments& arguments);
// The `fingerprint`, in decimal, of `data` as the rows from `firstRow` on.
Arguments fingerprintValues(Job& job, const Arguments& arguments);

// Entries of the dense `weights` times `components`, each row scaled by `rowScales` if given: the
// rows `rowIndices`, or with `colIndices` the entries at those pairs.
Arguments reconstruct(Job& job, const Arguments& arguments);

// The CSR arrays of `rows` simulated samples from `firstRow` on, with their `proportions` and
// `topics`.
Arguments simulate(Job& job, const Arguments& arguments);

// The `values` of the special `function` at `x`, one by one or in `vectors`. For the tests.
Arguments evaluateSpecial(Job& job, const Arguments& arguments);
// `count` `values` from the `distribution` with parameters `a` and `b`. For the tests.
Arguments drawSamples(Job& job, const Arguments& arguments);

// The instruction sets and the BLAS in use.
Arguments describeBackend(Job& job, const Arguments& arguments);
// Sets the scheduler's `threads` and `queueLimit` where they are given, and returns both.
Arguments limitJobs(Job& job, const Arguments& arguments);
// How many of the job's threads were seen working at the same moment.
Arguments countThreads(Job& job, const Arguments& arguments);

}  // namespace nonneg
