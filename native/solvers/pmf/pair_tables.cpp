#include "solvers/pmf/pair_tables.h"

#include <algorithm>

#include "matrix/build_rows.h"
#include "matrix/input.h"
#include "solvers/pmf/pmf.h"
#include "solvers/separable/weights.h"

namespace nonneg {
namespace {

// The two halves of the levels, in order.
std::array<std::vector<int64_t>, 2> divide(const Variables& variables,
                                           const std::vector<bool>& first) {
  std::array<std::vector<int64_t>, 2> halves;
  for (int64_t a = 0; a < variables.levels(); ++a)
    halves[first[variables.of(a)] ? 0 : 1].push_back(a);
  return halves;
}

// The least-squares prior of cross = B' diag(prior) A solves (A A' .* B B') prior = diag(B cross
// A').
void solvePrior(const Algebra<double>& algebra, const Points<double>& cross,
                const std::array<Factor<double>, 2>& halves, const Factor<double>& prior) {
  const int rank = prior.rank();
  Square system = algebra.gram(halves[0]);
  const Square other = algebra.gram(halves[1]);
  for (int c = 0; c < rank; ++c) {
    for (int d = 0; d < rank; ++d) system(c, d) *= other(c, d);
  }
  Observations<double> x(kSamples, cross.rows);
  const Factor<double> product = halves[1].zerosLike(algebra.job);
  algebra.product(x, kSamples, halves[0], product);
  const Square right = algebra.crossGram(halves[1], product);
  const Eigen eigen = symmetricEigen(algebra.backend, system);
  for (int e = 0; e < rank && eigen.values[e] > 1e-13 * eigen.values[0]; ++e) {
    double along = 0;
    for (int c = 0; c < rank; ++c) along += eigen.vectors(c, e) * right(c, c);
    for (int c = 0; c < rank; ++c) prior(0, c) += eigen.vectors(c, e) * along / eigen.values[e];
  }
  for (int c = 0; c < rank; ++c) prior(0, c) = std::max(prior(0, c), 1e-6);
  normalisePrior(prior);
}

}  // namespace

PairTables::PairTables(Job& job, const Rows<double>& counts, const Variables& all)
    : variables(all.count()), totals(Buffer<double>::zeros(variables * variables)) {
  parallelFor(job, Chunks::even(variables, 1 + counts.stored() / variables),
              [&](Range range, Worker&) {
                for (int64_t j = range.begin; j < range.end; ++j) {
                  for (int64_t p = counts.start(all[j].begin); p < counts.start(all[j].end); ++p) {
                    const int32_t other = all.of(counts.indices[p]);
                    if (other != j) totals[j * variables + other] += counts.values[p];
                  }
                }
              });
  const auto list = [&](int64_t a, const auto& emit) {
    for (int64_t p = counts.start(a); p < counts.start(a + 1); ++p) {
      const double total = observed(all.of(a), all.of(counts.indices[p]));
      if (total > 0 && counts.values[p] > 0) emit(counts.indices[p], counts.values[p] / total, 1);
    }
  };
  shares = buildRows<double>(job, counts.chunks(4), counts.count, counts.width, false, list);
}

Rows<double> countPairs(Job& job, const Rows<double>& z, const Variables& variables) {
  const Rows<double> byLevel = transpose(job, z);
  Rows<double> counts;
  counts.count = counts.width = z.width;
  double* values = counts.own(Buffer<double>::zeros(z.width * z.width));
  counts.values = values;
  parallelFor(job, byLevel.chunks(1 + z.stored() / z.count), [&](Range range, Worker&) {
    for (int64_t a = range.begin; a < range.end; ++a) {
      job.yield();
      double* row = values + a * z.width;
      for (int64_t p = byLevel.start(a); p < byLevel.start(a + 1); ++p) {
        const int64_t sample = byLevel.indices[p];
        for (int64_t q = z.start(sample); q < z.start(sample + 1); ++q) ++row[z.indices[q]];
      }
      const Range own = variables[variables.of(a)];
      std::fill(row + own.begin, row + own.end, 0.0);
    }
  });
  return compress(job, counts);
}

Arguments tabulatePairs(Job& job, const Arguments& arguments) {
  const Rows<double> z = readRecords(job, arguments);
  require(z.count > 0, "there are no records");
  const Variables variables(arguments, z.width);
  const Rows<double> counts = countPairs(job, z, variables);
  Arguments result;
  writeRows(result, arguments.flag("counts") ? counts : PairTables(job, counts, variables).shares);
  return result;
}

LatentClasses estimateBySpa(const Algebra<double>& algebra, const PairTables& tables,
                            const Variables& variables, const std::vector<bool>& first, int rank,
                            double leastCount) {
  Job& job = algebra.job;
  const Rows<double>& shares = tables.shares;
  const auto halves = divide(variables, first);
  std::vector<int32_t> column(variables.levels(), -1);
  for (size_t i = 0; i < halves[0].size(); ++i) column[halves[0][i]] = static_cast<int32_t>(i);
  const auto crossTables = [&](double least) {
    const auto list = [&](int64_t i, const auto& emit) {
      const int64_t a = halves[1][i];
      std::vector<double> seen(variables.count());
      for (int64_t p = shares.start(a); p < shares.start(a + 1); ++p) {
        const int32_t other = variables.of(shares.indices[p]);
        seen[other] += shares.values[p] * tables.observed(variables.of(a), other);
      }
      if (*std::ranges::max_element(seen) < least) return;
      for (int64_t p = shares.start(a); p < shares.start(a + 1); ++p) {
        if (column[shares.indices[p]] >= 0) emit(column[shares.indices[p]], shares.values[p], 1);
      }
    };
    const int64_t count = std::ssize(halves[1]);
    return buildRows<double>(job, Chunks::even(count, shares.width), count, std::ssize(halves[0]),
                             false, list);
  };
  const Points<double> cross(job, crossTables(0), 1, false);
  Anchors anchors = selectBySpa(Points<double>(job, crossTables(leastCount - 1e-6), 1, true), rank);
  if (std::ssize(anchors) < rank)
    anchors = selectBySpa(Points<double>(job, cross.rows, 1, true), rank);
  const auto found = static_cast<int>(anchors.size());
  if (found == 0) return {};

  const std::array parts{componentsAt(cross, anchors), Factor<double>(job, cross.count(), found)};
  const Buffer<double> mixtures = fitWeights(algebra, cross, parts[0], false).values;
  parts[1].forEach(job, [&](int64_t i, int c, double& entry) { entry = mixtures[i * found + c]; });
  LatentClasses model{{job, variables.levels(), found}, {job, 1, found}};
  const auto exchange = [&](const auto& move) {
    for (const int half : {0, 1}) {
      parts[half].forEach(job, [&](int64_t i, int c, double& entry) {
        move(model.levels(halves[half][i], c), entry);
      });
    }
  };
  exchange([](double& whole, double part) { whole = part; });
  for (int64_t j = 0; j < variables.count(); ++j) normaliseLevels(model.levels, variables[j]);
  exchange([](double whole, double& part) { part = whole; });
  solvePrior(algebra, cross, parts, model.prior);
  return model;
}

}  // namespace nonneg
