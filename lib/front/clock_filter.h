// SPDX-License-Identifier: GPL-3.0-or-later
// A Kalman filter for symbol timing and the symbol period, both in nominal symbol periods.
#pragma once

#include <algorithm>
#include <cmath>

namespace gr::prox::front {

/// The caller applies each correction at once, so only the period and the uncertainty are kept.
class ClockFilter {
public:
    /// Takes how early the symbols around `time` were sampled. Returns how much later to sample
    /// the symbol at `next`; from there on they are period() apart.
    double update(double time, double early, double variance, double next) {
        const double elapsed = time - time_;
        time_ = time;
        timing_ += elapsed * (2 * cross_ + elapsed * drift_ + kJitter);
        cross_ += elapsed * drift_;
        drift_ += elapsed * kWander;

        // Errors that keep one sign mean that the clocks are further apart than they should be.
        bias_ += (early / std::sqrt(timing_ + variance) - bias_) / 3;
        if (std::abs(bias_) > 1.6) {
            const double rate = early / kSurpriseSymbols;
            timing_ += early * early, cross_ += early * rate, drift_ += rate * rate;
            bias_ /= 2;
        }

        const double timing_gain = timing_ / (timing_ + variance);
        const double period_gain = cross_ / (timing_ + variance);
        drift_ -= period_gain * cross_;
        cross_ *= 1 - timing_gain;
        timing_ *= 1 - timing_gain;
        period_ = std::clamp(period_ + period_gain * early, 1 - kMostDrift, 1 + kMostDrift);
        return (timing_gain + period_gain * (next - time)) * early;
    }

    double period() const { return period_; }

private:
    static constexpr double kMostDrift = 2e-3;
    /// The variances that timing and period gain per symbol. They keep the loop's memory to some
    /// hundred symbols at 15 dB SNR, and some thousand at 0 dB.
    static constexpr double kJitter = 2e-8, kWander = 1e-14;

    static constexpr double kSurpriseSymbols = 400;

    double time_ = 0, period_ = 1;
    double bias_ = 0;  // the recent errors' mean, in their standard deviations; 0.45 by chance
    /// The covariance. Clocks are taken to agree to about 150 ppm.
    double timing_ = 1e-2, cross_ = 0, drift_ = 150e-6 * 150e-6;
};

}  // namespace gr::prox::front
