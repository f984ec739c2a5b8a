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
/// The first fit sees the gap's zeros as white noise, 20 dB down. That matters, and calls for a
/// second fit, if less than this share of the power is unpredictable.
constexpr double kPredictable = 0.03;
/// Keeps the model of a noiseless signal from being singular in single precision.
constexpr double kLoading = 1e-5;
/// Sums are folded in halves, which vectorises, until this many terms are left.
constexpr int kLeft = kSpan / 16;
static_assert(kSpan % 16 == 0);

/// Scaled to a magnitude of at most 1.
using Span = std::array<Sample, kSpan>;
using Lags = std::array<Value, kOrder + 1>;

/// Σ x[n + k] conj(x[n]) for each lag k, under a taper.
Lags correlation(const Span& x) {
    static const auto taper = [] {
        std::array<float, kSpan> values;
        for (int n = 0; n < kSpan; ++n) values[n] = std::sin(kPi * (n + 0.5) / kSpan);
        return values;
    }();
    float re[kSpan + kOrder] = {}, im[kSpan + kOrder] = {};
    for (int n = 0; n < kSpan; ++n) {
        re[n] = x[n].real() * taper[n];
        im[n] = x[n].imag() * taper[n];
    }
    Lags sums{};
    for (int k = 0; k <= kOrder; ++k) {
        float real[kSpan], imag[kSpan];
        for (int n = 0; n < kSpan; ++n) {
            real[n] = re[n + k] * re[n] + im[n + k] * im[n];
            imag[n] = im[n + k] * re[n] - re[n + k] * im[n];
        }
        for (int half = kSpan / 2; half >= kLeft; half /= 2) {
            for (int n = 0; n < half; ++n) real[n] += real[n + half];
            for (int n = 0; n < half; ++n) imag[n] += imag[n + half];
        }
        for (int n = 0; n < kLeft; ++n) sums[k] += Value(real[n], imag[n]);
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

/// Returns the share of the power that the model does not predict.
double predict(Span& x, int length) {
    const Lags measured = correlation(x);
    math::Vector predictor(measured.begin() + 1, measured.end());
    if (!solve_toeplitz(measured, predictor)) return 1;
    Lags filter{1}, penalty{};
    for (int k = 1; k <= kOrder; ++k) filter[k] = -predictor[k - 1];
    double unpredicted = 0;
    for (int k = 0; k <= kOrder; ++k) {
        unpredicted += times_conj(filter[k], measured[k]).real();
        for (int n = 0; n + k <= kOrder; ++n) penalty[k] += times_conj(filter[n + k], filter[n]);
    }
    math::Vector values(length);
    for (int i = 0; i < length; ++i) {
        for (int j = i - kOrder; j <= i + kOrder; ++j) {
            if (j >= 0 && j < length) continue;
            values[i] -= times(at_lag(penalty, i - j), Value(x[kGapContext + j]));
        }
    }
    if (!solve_toeplitz(penalty, values)) return 1;
    for (int i = 0; i < length; ++i) x[kGapContext + i] = Sample(values[i]);
    return unpredicted / measured[0].real();
}

}  // namespace

void fill_gap(Sample* gap, int length, double loudest) {
    std::fill_n(gap, length, Sample());
    if (length > kLongestFilled) return;
    const double scale = std::sqrt(loudest);
    const float gain = std::min(1 / scale, 1e37);
    Span x;
    for (int n = 0; n < kSpan; ++n) {
        const Sample scaled = gap[n - kGapContext] * gain;
        x[n] = power(scaled) > 1 ? 0 : scaled;
    }
    if (predict(x, length) < kPredictable) predict(x, length);
    for (int n = 0; n < length; ++n) gap[n] = x[kGapContext + n] / gain;
}

}  // namespace gr::prox::front
