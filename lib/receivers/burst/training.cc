// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/burst/training.h"

#include <algorithm>
#include <cmath>

#include "front/known_symbols.h"
#include "front/oscillator.h"
#include "math/thresholds.h"

namespace gr::prox::link {

using namespace front;
using namespace spatial;

namespace {

/// No fit is trusted beyond an SINR of 60 dB.
constexpr double kLeastError = 1e-6;
/// A false echo costs one more training, with taps.
constexpr double kFalseEcho = 1e-4;
/// An error whose squared correlation from symbol to symbol is above this is not white noise: taps
/// could take 0.5 dB of it away. Over a header's length, chance gives that once in 10^5 times.
constexpr double kColouredError = 0.1;

}  // namespace

Training::Training(BurstRows& rows, const std::vector<Sample>& known, size_t steady)
    : Training(rows, known, known, steady) {}

Training::Training(BurstRows& rows, const std::vector<Sample>& known, const Training& earlier)
    : Training(rows, known, earlier.sent, known.size()) {}

Training::Training(BurstRows& rows, const std::vector<Sample>& known,
                   const std::vector<Sample>& start, size_t steady)
    : nuller(rows.antennas(), rows.taps()),
      channel(rows.size()),
      weights(rows.size()),
      sent(start),
      residual_(known.size() * rows.size() + kOverrun),
      combined_(known.size() + kOverrun) {
    const size_t count = known.size();
    fit(rows, steady);
    read_carrier(rows, known);
    turns = readings.smoothed(rows, carrier, 0);
    mix(known.data(), 0, turns.data(), count, sent.data());
    fit(rows, count);

    // The error on the very symbols that were fitted is too small, by as much as the error on
    // further ones is too large. Each row's noise also passes for 1 / count of signal.
    double error = 0;
    for (size_t n = 0; n < count; ++n) error += power(combined_[n] - sent[n]);
    const double fitted = count / std::max(error, kLeastError * count),
                 efficiency = nuller.efficiency();
    sinr_ = (fitted * efficiency - double(nuller.live()) / count) * efficiency;
    if (!std::isfinite(sinr_) || !nuller.live()) sinr_ = 0;
}

void Training::fit(BurstRows& rows, size_t count) {
    const Vectors residual{residual_.data(), rows.size(), rows.size(), count};
    for (const bool first : {true, false}) {
        fit_channel(rows.vectors(0, count), sent.data(), channel.data());
        subtract(rows.vectors(0, count), channel.data(), sent.data(), residual_.data());
        if (first) rows.remove_dc(residual);
    }
    nuller.fade(0);
    nuller.add(residual);
    nuller.set_floor(rows.placement().dc.data());
    nuller.update(channel.data());
    nuller.beam(channel.data(), weights.data());
    combine(rows.vectors(0, sent.size()), weights.data(), combined_.data());
}

void Training::read_carrier(const BurstRows& rows, const std::vector<Sample>& known) {
    // Long enough to give a phase at -3 dB SNR, and short enough to hold little phase noise.
    constexpr size_t kGroup = 10;
    const size_t count = sent.size(), groups = count / kGroup;
    std::vector<Sample> levels(groups);
    double noise = 0;
    for (size_t i = 0; i < groups; ++i) {
        const size_t first = count * i / groups, end = count * (i + 1) / groups;
        fit_channel({&combined_[first], 1, 1, end - first}, &known[first], &levels[i]);
        for (size_t n = first; n < end; ++n)
            noise += power(combined_[n] - times(levels[i], known[n]));
    }
    noise /= count - groups;
    for (size_t i = 0; i < groups; ++i) {
        const size_t length = count * (i + 1) / groups - count * i / groups;
        const double variance = noise / (2 * length * std::sqrt(power(levels[i])));
        readings.add(rows, length, std::arg(levels[i]), variance);
    }
    carrier = CarrierFilter::likeliest(rows.placement().frequency, readings.readings);
}

double Training::timing_error() const {
    return front::timing_error(combined_.data(), sent.data(), sent.size(), kRollOff);
}

bool Training::dispersive() const {
    constexpr size_t kReach = 4;
    const size_t size = channel.size(), count = sent.size() - 2 * kReach;
    std::vector<Sample> echo(size), unused(size);
    // Without echoes, each row at each lag adds an exponential variable of mean 1.
    double leak = 0;
    for (size_t lag = 0; lag <= 2 * kReach; ++lag) {
        if (lag == kReach) continue;
        fit_channel({&residual_[kReach * size], size, size, count}, &sent[lag], echo.data());
        leak += count * nuller.solve(echo.data(), unused.data());
    }
    const double expected = 2.0 * kReach * nuller.live();
    if (expected > 0 && math::power_tail(expected, leak / expected) < kFalseEcho) return true;

    Sample likeness;
    float energy = 0;
    for (size_t n = 1; n < sent.size(); ++n) {
        likeness += times_conj(combined_[n] - sent[n], combined_[n - 1] - sent[n - 1]);
        energy += power(combined_[n] - sent[n]);
    }
    return power(likeness) > kColouredError * energy * energy;
}

}  // namespace gr::prox::link
