#include "solvers/constraints/groups.h"

#include <cmath>

namespace nonneg {
namespace {

constexpr int kFields = 3;

struct Constraint {
  int32_t number;
  double total;
  std::span<const double> entries;
  int64_t repeats;
};

class GroupReader {
 public:
  GroupReader(const Arguments& arguments, Side side, int64_t rows, int rank,
              const Factor<double>& fixed)
      : arguments_(arguments), side_(side), rows_(rows), rank_(rank), fixed_(fixed) {}

  Groups read() {
    const std::vector<Constraint> constraints = ownConstraints();
    if (constraints.empty()) return {};
    // Groups that do not overlap cannot outnumber the entries.
    int64_t groups = 0;
    int64_t members = 0;
    for (const Constraint& constraint : constraints) {
      groups = std::min(groups + constraint.repeats, rows_ * rank_);
      members += constraint.repeats * std::ssize(constraint.entries) / kFields;
      members = std::min(members, rows_ * rank_);
    }
    groups_ = {0, Buffer<int64_t>::zeros(groups + 1), Buffer<Member>(members),
               Buffer<double>(groups)};
    owners_ = Buffer<int32_t>::zeros(rows_ * rank_);
    for (const Constraint& constraint : constraints) {
      for (int64_t repeat = 0; repeat < constraint.repeats; ++repeat) add(constraint, repeat);
    }
    return groups_;
  }

 private:
  std::vector<Constraint> ownConstraints() const {
    const auto table = arguments_.array("constraints.table").as<double>();
    auto entries = arguments_.array("constraints.entries").as<double>();
    std::vector<Constraint> constraints;
    for (size_t at = 0; at + kFields <= table.size(); at += kFields) {
      const double count = table[at + 1];
      require(count >= 1 && count * kFields <= static_cast<double>(entries.size()),
              "a constraint lacks entries");
      const auto own = entries.first(static_cast<size_t>(count) * kFields);
      entries = entries.subspan(own.size());
      if (table[at] != static_cast<double>(side_)) continue;
      const int64_t repeats = own[0] < 0 ? rows_ : (own[1] < 0 ? rank_ : 1);
      constraints.push_back({static_cast<int32_t>(at / kFields), table[at + 2], own, repeats});
    }
    return constraints;
  }

  void add(const Constraint& constraint, int64_t repeat) {
    const auto index = [&](double given, int64_t size) {
      const double value = given < 0 ? static_cast<double>(repeat) : given;
      require(value < static_cast<double>(size), "a constraint is out of range");
      return static_cast<int32_t>(value);
    };
    const int64_t first = groups_.entries();
    int64_t end = first;
    double taken = 0;
    Member member{};
    for (size_t at = 0; at < constraint.entries.size(); at += kFields) {
      const double* entry = &constraint.entries[at];
      member = {index(entry[0], rows_), index(entry[1], rank_), entry[2]};
      claim(constraint, member);
      if (fixed_.empty() || std::isnan(fixed_(member.row, member.component))) {
        groups_.members[end++] = member;
      } else {
        taken += member.coefficient * fixed_(member.row, member.component);
      }
    }
    // The fixed entries may have been rounded to float32.
    const double slack = 1e-5 * constraint.total;
    if (taken > constraint.total + slack || (end == first && taken < constraint.total - slack)) {
      throw Error("INVALID_OPTION", nameFor(constraint.number) +
                                        " cannot be met: in the group that holds " +
                                        placeOf(member) + ", `fixed" +
                                        (side_ == kSamples ? "Weights" : "Components") +
                                        "` gives a sum of " + formatNumber(taken) +
                                        ", but it must be " + formatNumber(constraint.total) + ".");
    }
    if (end == first) return;
    groups_.totals[groups_.count] = std::max(constraint.total - taken, 0.0);
    groups_.offsets[++groups_.count] = end;
  }

  void claim(const Constraint& constraint, const Member& member) const {
    int32_t& owner = owners_[int64_t{member.row} * rank_ + member.component];
    if (owner == 0) {
      owner = constraint.number + 1;
      return;
    }
    const std::string clash =
        owner - 1 == constraint.number
            ? nameFor(constraint.number) + " lists " + placeOf(member) + " twice"
            : nameFor(owner - 1) + " and " + nameFor(constraint.number) + " overlap at " +
                  placeOf(member);
    throw Error("INVALID_OPTION",
                clash + ". Groups must be disjoint: an entry can be in only one.");
  }

  std::string nameFor(int32_t number) const {
    if (number >= arguments_.integer("constraints.listed")) return "`simplex`";
    return "`constraints`[" + std::to_string(number) + "]";
  }

  std::string placeOf(const Member& member) const {
    const bool weights = side_ == kSamples;
    return "row " + std::to_string(weights ? member.row : member.component) + ", column " +
           std::to_string(weights ? member.component : member.row) + " of the " + nameOf(side_);
  }

  const Arguments& arguments_;
  const Side side_;
  const int64_t rows_;
  const int rank_;
  const Factor<double>& fixed_;
  Groups groups_;
  Buffer<int32_t> owners_;  // one more than the number of each entry's constraint
};

}  // namespace

Groups readGroups(const Arguments& arguments, Side side, int64_t rows, int rank,
                  const Factor<double>& fixed) {
  return GroupReader(arguments, side, rows, rank, fixed).read();
}

template <class T>
void scaleOntoGroups(Job& job, const Groups& groups, const Factor<T>& factor) {
  parallelFor(job, groups.chunks(8), [&](Range range, Worker&) {
    for (int64_t g = range.begin; g < range.end; ++g) {
      const double sum = weightedSum(groups[g], factor);
      const double scale = groups.totals[g] / sum;
      const double share = groups.totals[g] / static_cast<double>(groups[g].size());
      for (const Member& member : groups[g]) {
        T& entry = factor(member.row, member.component);
        entry = static_cast<T>(sum > 0 ? entry * scale : share / member.coefficient);
      }
    }
  });
}

template void scaleOntoGroups(Job&, const Groups&, const Factor<float>&);
template void scaleOntoGroups(Job&, const Groups&, const Factor<double>&);

}  // namespace nonneg
