#include "solvers/sparse/code_penalty.h"

#include <cmath>
#include <numeric>

namespace nonneg {
namespace {

std::string key(Side side, const char* field) { return std::string(nameOf(side)) + "." + field; }

std::vector<int32_t> readGroupsOf(const Arguments& arguments, Side side, int rank) {
  std::vector<int32_t> groups(rank);
  std::iota(groups.begin(), groups.end(), 0);
  if (!arguments.has(key(side, "groups"))) return groups;
  const auto given = arguments.array(key(side, "groups")).as<int32_t>();
  groups.assign(given.begin(), given.end());
  require(std::ssize(groups) == rank &&
              std::ranges::all_of(groups, [&](int32_t g) { return g >= 0 && g < rank; }),
          "the groups do not suit the rank");
  return groups;
}

}  // namespace

template <class T>
SparsePenalty<T>::SparsePenalty(const ScaledProblem<T>& problem, const Arguments& arguments,
                                Side side, double usualScale)
    : problem_(problem), side_(side), scale_(arguments.number(key(side, "scale"), usualScale)) {
  const int64_t power = arguments.integer(key(side, "power"), 0);
  form_.logarithmic = power > 0;
  form_.power = power == 2 ? 2 : 1;
  form_.tau = arguments.number(key(side, "tau"), 1);
  form_.groups = readGroupsOf(arguments, side, problem.settings.rank);

  const double unit = problem.objectiveUnit();
  if (arguments.has(key(side, "lambda"))) {
    lambda_ = arguments.number(key(side, "lambda"));
    form_.lambda = lambda_ > 0 ? std::min(lambda_ / unit, 1e250) : 0;
  } else {
    const double perSample = problem.x.totalSquares / static_cast<double>(problem.x.size(kSamples));
    form_.lambda = arguments.number(key(side, "share"), 0) * perSample;
    if (!form_.logarithmic) form_.lambda *= (form_.tau + 1) / (form_.tau * scale_);
    lambda_ = form_.lambda * unit;
  }
  stretch({});
}

template <class T>
void SparsePenalty<T>::stretch(const std::vector<double>& stretch) {
  constexpr double kSteepest = sizeof(T) == 4 ? 1e20 : 1e100;
  form_.gains.clear();
  for (int c = 0; c < problem_.settings.rank; ++c) {
    const double unit = problem_.units[side_][c] * (stretch.empty() ? 1 : stretch[c]);
    const double gain =
        form_.logarithmic ? std::pow(unit / scale_, form_.power) / form_.tau : unit * form_.lambda;
    form_.gains.push_back(static_cast<T>(std::min(gain, kSteepest)));
  }
}

template <class T>
double SparsePenalty<T>::value(const Factor<T>& own) const {
  if (!active()) return 0;
  return parallelSum(problem_.job, own.chunks(4), [&](Range range, Worker& worker) {
    return problem_.coding().measurePenalty(form_, range, own, worker.kernel);
  });
}

template <class T>
typename SparsePenalty<T>::Tangent SparsePenalty<T>::tangent(const Factor<T>& own) {
  if (!active()) return {{}, std::vector<double>(own.rank())};
  if (slopes_.empty()) slopes_ = own.zerosLike(problem_.job);
  const auto reweight = [&](Range range, Worker& worker, double* pulls) {
    problem_.coding().reweight(form_, range, own, slopes_, pulls, worker.kernel);
  };
  return {slopes_, parallelSums(problem_.job, own.chunks(4), own.rank(), reweight)};
}

template <class T>
void SparsePenalty<T>::addGradient(const Factor<T>& own, const Factor<T>& denominator) {
  if (!active()) return;
  const Factor<T> slopes = tangent(own).slopes;
  denominator.forEach(problem_.job, [&](int64_t i, int c, T& entry) {
    entry += power() == 2 ? slopes(i, c) * own(i, c) : slopes(i, c);
  });
}

template <class T>
void SparsePenalty<T>::describe(Arguments& result) const {
  result.set(key(side_, "lambda"), lambda_);
  result.set(key(side_, "scale"), scale_);
}

template class SparsePenalty<float>;
template class SparsePenalty<double>;

}  // namespace nonneg
