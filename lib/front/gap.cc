// SPDX-License-Identifier: GPL-3.0-or-later
#include "front/gap.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "math/complex.h"
#include "math/matrix.h"

namespace gr::prox::front {
namespace {

using math::Value;

/// The order describes about four signals in the band, and leaves 24 samples per coefficient.
constexpr int kOrder = 8, kSpan = 2 * kGapContext + kLongestFilled;
/// The first fit sees the gap's zeros as white noise, 20 dB down. The second is rid of them.
constexpr int kFits = 2;
/// Keeps the model of a noiseless signal from being singular.
constexpr double kLoading = 1e-6;

using Span = std::array<Value, kSpan>;
using Lags = std::array<Value, kOrder + 1>;

/// Σ x[n + k] conj(x[n]) for each lag k.
Lags correlation(const Value* x, int count) {
    Lags sums{};
    for (int k = 0; k <= kOrder; ++k) {
        for (int n = 0; n + k < count; ++n) sums[k] += times_conj(x[n + k], x[n]);
    }
    return sums;
}

Value at_lag(const Lags& lags, int lag) {
    return std::abs(lag) > kOrder ? 0 : lag < 0 ? std::conj(lags[-lag]) : lags[lag];
}

/// Solves Σ lags[i - j] x[j] = right[i] in place.
bool solve_toeplitz(const Lags& lags, math::Vector& right) {
    math::Matrix matrix(right.size());
    for (int i = 0; i < int(right.size()); ++i) {
        for (int j = 0; j <= i; ++j) matrix[i][j] = at_lag(lags, i - j);
        matrix[i][i] *= 1 + kLoading;
    }
    if (!math::factorise(matrix)) return false;
    math::solve(matrix, right);
    return true;
}

void predict(Span& x, int length) {
    static const auto taper = [] {
        std::array<double, kSpan> values;
        for (int n = 0; n < kSpan; ++n) values[n] = std::sin(kPi * (n + 0.5) / kSpan);
        return values;
    }();
    Span tapered;
    for (int n = 0; n < kSpan; ++n) tapered[n] = x[n] * taper[n];
    const Lags measured = correlation(tapered.data(), kSpan);
    math::Vector predictor(measured.begin() + 1, measured.end());
    if (!solve_toeplitz(measured, predictor)) return;
    Lags filter{1};
    for (int k = 1; k <= kOrder; ++k) filter[k] = -predictor[k - 1];

    const Lags penalty = correlation(filter.data(), kOrder + 1);
    math::Vector values(length);
    for (int i = 0; i < length; ++i) {
        for (int j = i - kOrder; j <= i + kOrder; ++j) {
            if (j < 0 || j >= length) values[i] -= at_lag(penalty, i - j) * x[kGapContext + j];
        }
    }
    if (solve_toeplitz(penalty, values)) std::copy_n(values.begin(), length, &x[kGapContext]);
}

}  // namespace

void fill_gap(Sample* gap, int length, double loudest) {
    std::fill_n(gap, length, Sample());
    if (length > kLongestFilled) return;
    Span x;
    for (int n = 0; n < kSpan; ++n) {
        const Value sample(gap[n - kGapContext]);
        x[n] = power(sample) > loudest ? 0 : sample;
    }
    for (int fit = 0; fit < kFits; ++fit) predict(x, length);
    for (int n = 0; n < length; ++n) gap[n] = Sample(x[kGapContext + n]);
}

}  // namespace gr::prox::front
