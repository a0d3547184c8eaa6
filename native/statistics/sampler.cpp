#include "statistics/sampler.h"

#include <algorithm>
#include <cmath>

#include "statistics/special.h"

namespace nonneg {
namespace {

// Counts of a smaller mean are found by walking up the distribution function.
constexpr double kRejectionMean = 10;

// Marsaglia and Tsang (2000), for shapes from 1 up.
double gammaBySqueeze(Sampler& sampler, double shape) {
  const double d = shape - 1.0 / 3;
  const double c = 1 / std::sqrt(9 * d);
  while (true) {
    const double z = sampler.normal();
    const double root = 1 + c * z;
    if (root <= 0) continue;
    const double v = root * root * root;
    const double u = sampler.uniform();
    if (u < 1 - 0.0331 * z * z * z * z) return d * v;
    // Written so that a shape that is not finite ends the loop too.
    if (!(std::log(u) >= z * z / 2 + d * (1 - v + std::log(v)))) return d * v;
  }
}

// The least count whose distribution function reaches u, given P(0) and P(c + 1) / P(c).
template <class Ratio>
int64_t invert(double u, double mass, const Ratio& ratio) {
  int64_t count = 0;
  while (u > mass) {
    u -= mass;
    mass *= ratio(static_cast<double>(count));
    if (!(mass > 0)) break;
    ++count;
  }
  return count;
}

// The hat of transformed rejection with squeeze: Hörmann (1993), algorithms PTRS and BTRS.
struct Hat {
  double a;
  double b;
  double centre;
  double height;
  double squeeze;
  double most;
};

template <class LogMass>
int64_t reject(Sampler& sampler, const Hat& hat, const LogMass& logMass) {
  while (true) {
    const double u = sampler.uniform() - 0.5;
    const double v = sampler.uniform();
    const double edge = 0.5 - std::abs(u);
    const double count = std::floor((2 * hat.a / edge + hat.b) * u + hat.centre);
    if (count < 0 || count > hat.most) continue;
    if ((edge >= 0.07 && v <= hat.squeeze) ||
        std::log(v * hat.height / (hat.a / (edge * edge) + hat.b)) <= logMass(count)) {
      return static_cast<int64_t>(count);
    }
  }
}

}  // namespace

double Sampler::exponential() { return -std::log(uniform()); }

// Marsaglia's polar method, which gives two at a time.
double Sampler::normal() {
  hasSpare_ = !hasSpare_;
  if (!hasSpare_) return spareNormal_;
  while (true) {
    const double x = 2 * uniform() - 1;
    const double y = 2 * uniform() - 1;
    const double square = x * x + y * y;
    if (square >= 1) continue;
    const double scale = std::sqrt(-2 * std::log(square) / square);
    spareNormal_ = y * scale;
    return x * scale;
  }
}

double Sampler::gamma(double shape) {
  if (shape >= 1) return gammaBySqueeze(*this, shape);
  const double larger = gammaBySqueeze(*this, shape + 1);
  return std::max(larger * std::exp(-exponential() / shape), 1e-300);
}

// Gamma(a) = Gamma(a + 1) U^(1 / a).
double Sampler::logOfGamma(double shape) {
  if (shape >= 1) return std::log(gammaBySqueeze(*this, shape));
  const double larger = gammaBySqueeze(*this, shape + 1);
  return std::log(larger) - exponential() / shape;
}

double Sampler::beta(double a, double b) {
  const double first = logOfGamma(a);
  return 1 / (1 + std::exp(logOfGamma(b) - first));
}

int64_t Sampler::poisson(double mean) {
  if (!(mean > 0)) return 0;
  if (mean < kRejectionMean) {
    return invert(uniform(), std::exp(-mean), [&](double count) { return mean / (count + 1); });
  }
  mean = std::min(mean, 0x1p53);
  const double b = 0.931 + 2.53 * std::sqrt(mean);
  const Hat hat{.a = -0.059 + 0.02483 * b,
                .b = b,
                .centre = mean + 0.43,
                .height = 1.1239 + 1.1328 / (b - 3.4),
                .squeeze = 0.9277 - 3.6224 / (b - 2),
                .most = 0x1p62};
  return reject(*this, hat,
                [&](double count) { return count * std::log(mean) - mean - logGamma(count + 1); });
}

int64_t Sampler::binomial(int64_t trials, double probability) {
  if (trials <= 0 || !(probability > 0)) return 0;
  if (probability >= 1) return trials;
  const double p = std::min(probability, 1 - probability);
  const auto n = static_cast<double>(trials);
  const double odds = p / (1 - p);
  int64_t rarer = 0;
  if (n * p < kRejectionMean) {
    rarer = invert(uniform(), std::exp(n * std::log1p(-p)),
                   [&](double count) { return odds * (n - count) / (count + 1); });
  } else {
    const double spread = std::sqrt(n * p * (1 - p));
    const double b = 1.15 + 2.53 * spread;
    const Hat hat{.a = -0.0873 + 0.0248 * b + 0.01 * p,
                  .b = b,
                  .centre = n * p + 0.5,
                  .height = (2.83 + 5.1 / b) * spread,
                  .squeeze = 0.92 - 4.2 / b,
                  .most = n};
    const double mode = std::floor((n + 1) * p);
    rarer = reject(*this, hat, [&](double count) {
      return logGamma(mode + 1) + logGamma(n - mode + 1) - logGamma(count + 1) -
             logGamma(n - count + 1) + (count - mode) * std::log(odds);
    });
  }
  return probability > 0.5 ? trials - rarer : rarer;
}

}  // namespace nonneg
