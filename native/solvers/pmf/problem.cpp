#include "solvers/pmf/problem.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "matrix/build_rows.h"
#include "solvers/nmf/given.h"
#include "solvers/pmf/pmf.h"

namespace nonneg {
namespace {

class RecordEm final : public Solver {
 public:
  RecordEm(PmfProblem& problem, LatentClasses start)
      : problem_(problem),
        model_(std::move(start)),
        counts_(problem.job, model_.levels.rows() + 1, problem.rank),
        objective_(expect()) {}

  double step(double) override {
    problem_.maximise(counts_, model_);
    return objective_ = expect();
  }

  void expose(const State& state) override {
    state("levels", model_.levels);
    state("prior", model_.prior);
    state("counts", counts_);
  }

  Arguments finish() override { return problem_.report(model_, counts_, objective_); }

 private:
  // The negative log-likelihood, and the Dirichlet prior's for the pseudo-count.
  double expect() {
    // The likelihood of a certain record can round to just above 1.
    const double objective =
        std::max(0.0, -classify(problem_.algebra, model_, problem_.records, counts_));
    if (problem_.pseudoCount == 0) return objective;
    const auto logs =
        model_.levels.sumBy(problem_.job, [](int64_t, int, double p) { return std::log(p); });
    return objective - problem_.pseudoCount * std::accumulate(logs.begin(), logs.end(), 0.0);
  }

  PmfProblem& problem_;
  const LatentClasses model_;
  const Factor<double> counts_;
  double objective_;
};

// The variables, in groups that are joined by pairs never observed together. If that leaves no way
// to divide them, each is on its own.
std::vector<std::vector<int64_t>> inseparableGroups(const PairTables& tables) {
  std::vector<std::vector<int64_t>> groups;
  std::vector<bool> placed(tables.variables);
  for (int64_t j = 0; j < tables.variables; ++j) {
    if (placed[j]) continue;
    placed[j] = true;
    std::vector<int64_t>& group = groups.emplace_back(1, j);
    for (size_t at = 0; at < group.size(); ++at) {
      for (int64_t other = 0; other < tables.variables; ++other) {
        if (placed[other] || tables.observed(group[at], other) > 0) continue;
        placed[other] = true;
        group.push_back(other);
      }
    }
  }
  if (groups.size() > 1) return groups;
  groups.clear();
  for (int64_t j = 0; j < tables.variables; ++j) groups.emplace_back(1, j);
  return groups;
}

}  // namespace

PmfProblem::PmfProblem(Job& job, const Arguments& arguments)
    : job(job),
      algebra(job, Backend(arguments)),
      rank(static_cast<int>(arguments.integer("rank"))),
      pseudoCount(arguments.number("pseudoCount", 0)),
      records(readRecords(job, arguments)),
      variables(arguments, records.width),
      arguments_(arguments) {
  require(rank > 0 && records.count > 0, "there is nothing to fit");
  if (!arguments.flag("pairwise")) return;
  const int64_t levels = records.width;
  require(records.count == levels, "the pair tables are not square");
  tables_.emplace(job, records, variables);
  records = buildRows<double>(job, Chunks::even(levels, 1), levels, levels, false,
                              [](int64_t a, const auto& emit) { emit(a, 1, 1); });
}

const PairTables& PmfProblem::tables() {
  constexpr double kFewPairs = 10;
  if (tables_) return *tables_;
  const PairTables& counted = tables_.emplace(job, countPairs(job, records, variables), variables);
  const std::span<const double> totals(counted.totals.data(), counted.totals.size());
  // The tables of a variable with itself are empty.
  const int64_t scarce =
      std::ranges::count_if(totals, [](double total) { return total < kFewPairs; }) -
      variables.count();
  if (scarce > 0) {
    warn(std::to_string(scarce / 2) +
         " pairs of variables are observed together fewer than 10 times, so their tables say "
         "little.");
  }
  for (int64_t j = 0; j < variables.count() && variables.count() > 1; ++j) {
    if (std::ranges::max(totals.subspan(j * variables.count(), variables.count())) > 0) continue;
    warn("Variable " + std::to_string(j) +
         ", counting from 0, is never observed with another, so no pair table describes it.");
    break;
  }
  return counted;
}

// The first variables, a third of them or as many more as give their tables the rank. An empty
// table across the split would spoil that rank, so its two variables stay together if they can.
std::vector<bool> PmfProblem::chooseSplit() {
  std::vector<bool> first(variables.count());
  if (arguments_.has("split")) {
    for (const int32_t j : arguments_.array("split").as<int32_t>()) first.at(j) = true;
    return first;
  }
  const auto groups = inseparableGroups(tables());
  const int64_t freedom = variables.levels() - variables.count();
  const auto smallerRank = [&](int64_t own) { return 1 + std::min(own, freedom - own); };
  int64_t count = 0;
  int64_t own = 0;
  for (const std::vector<int64_t>& group : std::span(groups).first(groups.size() - 1)) {
    int64_t more = own;
    for (const int64_t j : group) more += variables[j].size() - 1;
    const bool helps = smallerRank(own) < rank && smallerRank(more) >= smallerRank(own);
    if (3 * count >= variables.count() && !helps) break;
    for (const int64_t j : group) first[j] = true;
    count += std::ssize(group);
    own = more;
  }
  return first;
}

void PmfProblem::warn(const std::string& sentence) {
  if (warning_.find(sentence) != std::string::npos) return;
  warning_ += (warning_.empty() ? "" : " ") + sentence;
}

LatentClasses PmfProblem::fromSpa(bool mustBeWhole) {
  const double leastCount = arguments_.number("minCount", 0);
  LatentClasses model = variables.count() < 2 ? LatentClasses{}
                                              : estimateBySpa(algebra, tables(), variables,
                                                              chooseSplit(), rank, leastCount);
  if (model.levels.rank() == rank) return model;
  const std::string shortage = "The pair tables across the split hold only " +
                               std::to_string(model.levels.rank()) + " of " + std::to_string(rank) +
                               " classes";
  if (mustBeWhole)
    throw Error("INVALID_OPTION", shortage + ". Lower `rank`, or use another `method` or `split`.");
  warn(shortage + ", so the others started at random.");
  return model;
}

LatentClasses PmfProblem::drawn(const Random& random) const {
  LatentClasses model{{job, variables.levels(), rank}, {job, 1, rank}};
  model.levels.forEach(job, [&](int64_t a, int c, double& entry) {
    entry = -std::log(random.uniform(a * rank + c));
  });
  for (int64_t j = 0; j < variables.count(); ++j) normaliseLevels(model.levels, variables[j]);
  normalisePrior(model.prior);
  return model;
}

LatentClasses PmfProblem::startingModel(int64_t attempt, const Random& random) {
  LatentClasses model = drawn(random);
  if (attempt > 0 || arguments_.text("init") == "random") return model;
  if (arguments_.has("initComponents.values")) {
    model.levels = readFactor(job, arguments_, {"initComponents", "`init.components`"}, kFeatures,
                              variables.levels(), rank);
    for (int64_t j = 0; j < variables.count(); ++j) normaliseLevels(model.levels, variables[j]);
    const auto prior = arguments_.array("initPrior").as<double>();
    require(std::ssize(prior) == rank, "the start's prior has the wrong length");
    std::ranges::copy(prior, model.prior.data());
    normalisePrior(model.prior);
    return model;
  }
  // Neither refinement can leave a zero, and SPA's least squares make many.
  constexpr double kSmoothing = 0.1;
  const LatentClasses estimate = fromSpa(false);
  const int found = estimate.levels.rank();
  estimate.levels.forEach(job, [&](int64_t a, int c, double entry) {
    const auto levels = static_cast<double>(variables[variables.of(a)].size());
    model.levels(a, c) = (1 - kSmoothing) * entry + kSmoothing / levels;
  });
  for (int c = 0; c < found; ++c) {
    model.prior(0, c) = ((1 - kSmoothing) * estimate.prior(0, c) * found + kSmoothing) / rank;
  }
  return model;
}

std::unique_ptr<Solver> PmfProblem::start(int64_t attempt, const Random& random) {
  const std::string solver = arguments_.text("solver");
  if (solver == "spa") return makePairFit(*this, fromSpa(true), "none");
  const LatentClasses model = startingModel(attempt, random);
  return solver == "em" ? std::make_unique<RecordEm>(*this, model)
                        : makePairFit(*this, model, solver);
}

void PmfProblem::maximise(const Factor<double>& counts, const LatentClasses& model) const {
  const Factor<double> next = counts.slice({0, variables.levels()});
  if (pseudoCount > 0)
    next.forEach(job, [&](int64_t, int, double& entry) { entry += pseudoCount; });
  for (int64_t j = 0; j < variables.count(); ++j) normaliseLevels(next, variables[j], model.levels);
  model.levels.assign(job, next);
  std::copy_n(counts.row(variables.levels()), rank, model.prior.data());
  normalisePrior(model.prior);
}

Arguments PmfProblem::report(const LatentClasses& model, const Factor<double>& counts,
                             double objective) const {
  const int64_t levels = variables.levels();
  // At a stationary point an M step changes nothing.
  const LatentClasses next{model.levels.clone(job), model.prior.clone(job)};
  maximise(counts.clone(job), next);
  const auto moves = model.levels.sumBy(job, [&](int64_t a, int c, double entry) {
    return std::abs(model.prior(0, c) * entry - next.prior(0, c) * next.levels(a, c));
  });

  std::vector<int> order(rank);
  std::iota(order.begin(), order.end(), 0);
  if (!arguments_.has("initComponents.values")) {
    std::ranges::stable_sort(order, std::greater<>(), [&](int c) { return model.prior(0, c); });
  }
  const Buffer<double> components(rank * levels);
  std::vector<double> prior;
  std::vector<int32_t> dead;
  for (int c = 0; c < rank; ++c) {
    prior.push_back(next.prior(0, c) = model.prior(0, order[c]));
    if (prior.back() < 1e-9) dead.push_back(c);
  }
  next.levels.forEach(job, [&](int64_t a, int c, double& entry) {
    components[c * levels + a] = entry = model.levels(a, order[c]);
  });

  Arguments result;
  const double logLikelihood = exportPosteriors(algebra, next, records, result);
  if (!arguments_.flag("pairwise")) result.set("logLikelihood", logLikelihood);
  result.set("components", Array::of(components));
  result.set("prior", Array::copyOf(prior));
  result.set("objective", objective);
  result.set("kktResidual", std::accumulate(moves.begin(), moves.end(), 0.0) /
                                static_cast<double>(2 * variables.count()));
  result.set("deadComponents", Array::copyOf(dead));
  result.set("precision", "float64");
  if (!warning_.empty()) result.set("warning", warning_);
  return result;
}

std::unique_ptr<Problem> prepareJointPmf(Job& job, const Arguments& arguments) {
  return std::make_unique<PmfProblem>(job, arguments);
}

}  // namespace nonneg
