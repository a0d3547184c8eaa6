#pragma once

#include <vector>

#include "kernels/posterior.h"
#include "linalg/algebra.h"

namespace nonneg {

// The columns of one-hot data, by variable.
class Variables {
 public:
  Variables(const Arguments& arguments, int64_t levels);

  int64_t count() const { return std::ssize(starts_) - 1; }
  int64_t levels() const { return starts_.back(); }
  Range operator[](int64_t variable) const { return {starts_[variable], starts_[variable + 1]}; }
  int32_t of(int64_t level) const { return owners_[level]; }

 private:
  std::vector<int64_t> starts_;
  std::vector<int32_t> owners_;
};

// Scales each class's entries in these rows to sum to one, above the floor. A class whose entries
// sum to nothing takes those of `fallback`, or if that is empty equal ones.
void normaliseLevels(const Factor<double>& levels, Range rows, const Factor<double>& fallback = {});
void normalisePrior(const Factor<double>& prior);

// The sum of the rows' log-likelihoods. `counts`, unless it is empty, receives
// Classification::counts.
double classify(const Algebra<double>& algebra, const LatentClasses& model, const Rows<double>& z,
                const Factor<double>& counts, Classification out = {});

// Sets `weights` and `logLikelihoods`, and returns the sum of those.
double exportPosteriors(const Algebra<double>& algebra, const LatentClasses& model,
                        const Rows<double>& z, Arguments& result);

// The one-hot rows of `data`. The facade has checked them.
Rows<double> readRecords(Job& job, const Arguments& arguments);

}  // namespace nonneg
