// SPDX-License-Identifier: GPL-3.0-or-later
#include "math/thresholds.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <utility>

#include "math/complex.h"

namespace gr::prox::math {
namespace {

/// Where a falling tail probability equals `rate`, by bisection.
template <typename Tail>
double level_at(double rate, double low, double high, const Tail& tail) {
    if (!(rate > 0 && rate < 1)) throw std::invalid_argument("a rate must lie between 0 and 1");
    for (int bit = 0; bit < 44; ++bit) {
        const double middle = (low + high) / 2;
        (tail(middle) > rate ? low : high) = middle;
    }
    return high;
}

double normal_tail(double x) {
    return std::erfc(x / std::sqrt(2)) / 2;
}

/// The expected number of eigenvalues above x, which bounds the rate at which there is any.
///
/// Their density has the Fourier transform exp(-v t² / 2) Σ C(size, k + 1) (-t²)^k / k!, with v
/// = 1. Their mean is independent of the rest and has the variance 1 / size, so centring takes that
/// from v. Each power of t gives a derivative of the normal density, and so a Hermite polynomial.
double eigenvalues_above(double x, size_t size, double variance) {
    const double z = x / std::sqrt(variance);
    double before = std::exp(-z * z / 2) / std::sqrt(2 * kPi), hermite = z * before;
    double coefficient = size, sum = size * normal_tail(z);
    for (size_t k = 1; k < size; ++k) {
        coefficient *= (size - k) / (k * (k + 1) * variance);
        sum += coefficient * hermite;
        for (const double n : {2.0 * k - 1, 2.0 * k})
            before = std::exchange(hermite, z * hermite - n * before);
    }
    return sum;
}

}  // namespace

double normal_limit(double rate) {
    return level_at(rate, -40, 40, normal_tail);
}

// The regularised incomplete gamma function: a series below its mean, and Legendre's continued
// fraction above. Both converge in a few times √terms steps.
double power_tail(double terms, double level) {
    const double x = terms * level;
    if (!(x > 0)) return 1;
    int sign;
    const double scale = std::exp(terms * std::log(x) - x - lgamma_r(terms, &sign));
    const int steps = 60 + int(9 * std::sqrt(terms));
    double rest = 0;
    if (x < terms + 1) {
        for (int n = steps; n > 0; --n) rest = x / (terms + n) * (1 + rest);
        return 1 - scale / terms * (1 + rest);
    }
    for (int n = steps; n > 0; --n) rest = n * (terms - n) / (x + 2 * n + 1 - terms + rest);
    return scale / (x + 1 - terms + rest);
}

double power_limit(double terms, double rate) {
    if (!(terms > 0)) throw std::invalid_argument("a mean of powers needs terms");
    // Chernoff's bound, which lies above the limit.
    const double exponent = -std::log(rate) / terms,
                 highest = 1 + std::sqrt(2 * exponent) + exponent;
    return level_at(rate, 0, highest, [terms](double level) { return power_tail(terms, level); });
}

double eigenvalue_limit(size_t size, double rate, bool centred) {
    if (size < 2) return centred ? 0 : normal_limit(rate);
    // The sum would lose its digits for larger matrices. Their limits lie beyond the semicircle's
    // edge, 2 √size, by a distance that shrinks as size^(-1/6) (Tracy and Widom).
    const size_t summed = std::min<size_t>(size, 64);
    const double edge = 2 * std::sqrt(summed), variance = centred ? 1 - 1.0 / summed : 1;
    const double limit = level_at(rate, edge / 2, edge + 12,
                                  [&](double x) { return eigenvalues_above(x, summed, variance); });
    return 2 * std::sqrt(size) + (limit - edge) * std::pow(double(summed) / size, 1.0 / 6);
}

}  // namespace gr::prox::math
