#include <string_view>
#include <utility>

#include "kernels/special.h"
#include "statistics/sampler.h"
#include "statistics/special.h"
#include "tasks/tasks.h"

namespace nonneg {
namespace {

template <class Value, size_t Size>
Value named(const std::pair<std::string_view, Value> (&table)[Size], const std::string& name) {
  for (const auto& [known, value] : table) {
    if (known == name) return value;
  }
  throw Error("INTERNAL", "Internal error: there is no function called " + name + ".");
}

template <class T>
Array inVectors(const Arguments& arguments) {
  const SpecialKernels<T>& kernels =
      specialKernels<T>(instructionSet(arguments.text("isa", "auto")));
  const std::pair<std::string_view, void (*)(std::span<T>)> functions[] = {
      {"logGamma", kernels.logGamma},
      {"digamma", kernels.digamma},
      {"trigamma", kernels.trigamma},
  };
  const std::span<const T> x = arguments.array("x").as<T>();
  std::vector<T> values(x.begin(), x.end());
  named(functions, arguments.text("function"))(values);
  return Array::copyOf(values);
}

Array oneByOne(const Arguments& arguments) {
  static constexpr std::pair<std::string_view, double (*)(double)> kFunctions[] = {
      {"logGamma", logGamma},
      {"digamma", digamma},
      {"trigamma", trigamma},
  };
  const auto function = named(kFunctions, arguments.text("function"));
  std::vector<double> values;
  for (const double x : arguments.array("x").as<double>()) values.push_back(function(x));
  return Array::copyOf(values);
}

}  // namespace

Arguments evaluateSpecial(Job& /*job*/, const Arguments& arguments) {
  const bool single = arguments.array("x").type == ElementType::kFloat32;
  const auto vectors = single ? inVectors<float> : inVectors<double>;
  Arguments result;
  result.set("values", arguments.flag("vectors") ? vectors(arguments) : oneByOne(arguments));
  return result;
}

Arguments drawSamples(Job& /*job*/, const Arguments& arguments) {
  using Draw = double (*)(Sampler&, double, double);
  static constexpr std::pair<std::string_view, Draw> kDraws[] = {
      {"exponential", [](Sampler& s, double, double) { return s.exponential(); }},
      {"normal", [](Sampler& s, double, double) { return s.normal(); }},
      {"gamma", [](Sampler& s, double a, double) { return s.gamma(a); }},
      {"logOfGamma", [](Sampler& s, double a, double) { return s.logOfGamma(a); }},
      {"beta", [](Sampler& s, double a, double b) { return s.beta(a, b); }},
      {"poisson", [](Sampler& s, double a, double) -> double { return s.poisson(a); }},
      {"binomial", [](Sampler& s, double a, double b) -> double { return s.binomial(a, b); }},
  };
  const Draw draw = named(kDraws, arguments.text("distribution"));
  const double a = arguments.number("a", 0);
  const double b = arguments.number("b", 0);
  Sampler sampler{Random(arguments.integer("seed", 0))};
  std::vector<double> values(arguments.integer("count"));
  for (double& value : values) value = draw(sampler, a, b);
  Arguments result;
  result.set("values", Array::copyOf(values));
  return result;
}

}  // namespace nonneg
