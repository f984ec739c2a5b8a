// SPDX-License-Identifier: GPL-3.0-or-later
// The part of Equaliser that tests its model against its residuals.
#include <cmath>

#include "math/thresholds.h"
#include "receivers/ofdm/packets/equaliser.h"

namespace gr::prox::ofdm {
namespace {

/// The chance that white noise passes one of the tests on one row or carrier.
constexpr double kFalseAlarm = 1e-4;
/// A level under twice the mean, or a correlation under a tenth from one OFDM symbol to the next,
/// leaves the fuller model less than half a decibel to gain.
constexpr double kLeastExcess = 2, kLeastCorrelation = 0.1;

struct Level {
    double energy = 0, count = 0;

    void add(double value) { energy += value, ++count; }
    bool stands_out() const {
        return energy > kLeastExcess * count &&
               math::power_tail(count, energy / count) < kFalseAlarm;
    }
};

}  // namespace

bool Equaliser::misfit() {
    const size_t size = format_.fft_len;
    const std::vector<Sample> errors = residuals();
    std::vector<Level> rows(layout_->symbols * antennas_), carriers(size * antennas_);
    // What each cell says of the channel's error, which persists where the channel moves.
    std::vector<Sample> before(size * antennas_);
    double persistence = 0, pairs = 0;
    const Sample* error = errors.data();
    for (size_t t = 0; t < layout_->symbols; ++t) {
        for (size_t k = 0; k < size; ++k) {
            const Sample x = sent_.row(t)[k];
            if (x == 0.0f) continue;
            const Sample turn = std::conj(x) / std::abs(x);
            for (size_t a = 0; a < antennas_; ++a) {
                const Sample now = times(*error++, turn) * std::sqrt(precision_.own.row(0, a)[k]);
                Sample& last = before[k * antennas_ + a];
                rows[t * antennas_ + a].add(power(now));
                carriers[k * antennas_ + a].add(power(now));
                persistence += times_conj(now, last).real();
                pairs += last != 0.0f;
                last = now;
            }
        }
    }
    const auto stands_out = [](const Level& level) { return level.stands_out(); };
    return persistence > std::max(kLeastCorrelation * pairs, kSignificant * std::sqrt(pairs / 2)) ||
           std::any_of(rows.begin(), rows.end(), stands_out) ||
           std::any_of(carriers.begin(), carriers.end(), stands_out);
}

}  // namespace gr::prox::ofdm
