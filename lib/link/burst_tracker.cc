// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/burst_tracker.h"

#include <algorithm>
#include <cmath>

#include "front/oscillator.h"

namespace gr::prox::link {
namespace {

// The share of a block's error that each loop takes up. At a combined SNR of 12 dB a block measures
// timing to 0.025 symbol, which these gains smooth to 0.008; 100 ppm, or 0.0032 symbol a block,
// leaves a passing lag of 0.016. The drift gain is a quarter of the timing gain's square, for
// critical damping.
constexpr double kTimingGain = 0.15;
constexpr double kDriftGain = kTimingGain * kTimingGain / 4;
constexpr double kMostDrift = 2e-3;
constexpr double kFrequencyGain = 0.25;
constexpr float kChannelGain = 0.25f;
constexpr float kDcGain = 0.06f;

/// The nearest point of the constellation with that many bits a symbol.
Sample nearest(Sample z, int bits) {
    float real = 1, imag = 0;
    if (bits == 2) real = imag = std::sqrt(0.5f);
    if (bits == 3) {
        real = std::cos(kPi / 8), imag = std::sin(kPi / 8);
        if (std::abs(z.imag()) > std::abs(z.real())) std::swap(real, imag);
    }
    return {std::copysign(real, z.real()), std::copysign(imag, z.imag())};
}

}  // namespace

BurstTracker::BurstTracker(const Lock& lock, const MatchedFilter& filter)
    : filter_(&filter),
      channel_(lock.fit.channel),
      dc_(lock.fit.dc),
      gain_(lock.fit.gain),
      instant_(lock.start + kOpeningSymbols * filter.sps()),
      frequency_(lock.fit.frequency),
      phase_(frequency_ * kOpeningSymbols) {
    for (size_t b = 0; b < gain_.size(); ++b) channel_[b] *= gain_[b];
    for (int n = 0; n < kHeaderSymbols; ++n) scrambler_.next();
    burst_.header = lock.header;
    burst_.start = lock.start;
    const double live = lock.fit.live();
    // Noise alone adds 1 / kOpeningSymbols to each antenna's estimate.
    burst_.snr = std::max(lock.fit.total_snr() / std::max(live, 1.0) - 1.0 / kOpeningSymbols, 1e-6);
    // Room for a usual burst; a header alone must not be able to claim gigabytes.
    burst_.slots.reserve(std::min<size_t>(lock.header.slots(), 8192) * gain_.size());
}

bool BurstTracker::advance(const History& history) {
    const size_t slots = burst_.header.slots();
    while (done_ < slots) {
        const size_t count = std::min(kBlock, slots - done_);
        if (!filter_->covers(history, instant_ + count * filter_->sps())) return false;
        take_block(history, count);
    }
    return true;
}

void BurstTracker::take_block(const History& history, size_t count) {
    const size_t antennas = gain_.size();
    const double period = filter_->sps() * (1 + drift_);
    filter_->sample(history, instant_, period, count, rows_);

    Block scrambling, turns;
    Oscillator carrier(phase_, frequency_);
    burst_.slots.resize((done_ + count) * antennas);
    Sample* const slots = &burst_.slots[done_ * antennas];
    for (size_t n = 0; n < count; ++n) {
        scrambling[n] = scrambler_.next();
        turns[n] = times(carrier.next(), scrambling[n]);
    }
    for (size_t b = 0; b < antennas; ++b) {
        const Sample dc = dc_[b];
        const float gain = gain_[b];
        for (size_t n = 0; n < count; ++n) {
            slots[n * antennas + b] = times_conj((rows_[n * antennas + b] - dc) * gain, turns[n]);
        }
    }
    done_ += count;
    instant_ += count * period;
    phase_ += count * frequency_;
    if (count == kBlock) update(slots, turns, scrambling);
}

void BurstTracker::update(const Sample* slots, const Block& turns, const Block& scrambling) {
    const size_t antennas = gain_.size();
    Block combined{}, decided;
    float energy = 0;
    for (size_t b = 0; b < antennas; ++b) {
        const Sample h = channel_[b];
        energy += power(h);
        for (size_t n = 0; n < kBlock; ++n) combined[n] += times_conj(slots[n * antennas + b], h);
    }
    for (size_t n = 0; n < kBlock; ++n) decided[n] = nearest(combined[n], burst_.header.bits);

    // A drop-out or a blow of interference must not steer the loops.
    const Sample level = agreement(combined.data(), decided.data(), kBlock);
    const float size = std::abs(level);
    if (!(size > energy / 8 && size < energy * 8)) return;

    const double phase_error = std::arg(level);
    frequency_ += kFrequencyGain * phase_error / kBlock;
    slip_ += phase_error;

    for (size_t b = 0; b < antennas; ++b) {
        if (gain_[b] == 0) continue;
        const Sample h = times(channel_[b], level / size);
        Sample h_error, dc_error;
        for (size_t n = 0; n < kBlock; ++n) {
            const Sample residue = slots[n * antennas + b] - times(h, decided[n]);
            h_error += times_conj(residue, decided[n]);
            dc_error += times(residue, turns[n]);
        }
        channel_[b] = h + h_error * (kChannelGain / kBlock);
        dc_[b] += dc_error * (kDcGain / kBlock / gain_[b]);
    }

    // Neighbours leak into each other as they were sent, that is, scrambled.
    for (size_t n = 0; n < kBlock; ++n) {
        combined[n] = times(combined[n], scrambling[n]);
        decided[n] = times(decided[n], scrambling[n]);
    }
    const double early = timing_error(combined.data(), decided.data(), kBlock, kRollOff);
    instant_ += kTimingGain * early * filter_->sps();
    drift_ = std::clamp(drift_ + kDriftGain * early / kBlock, -kMostDrift, kMostDrift);
}

Burst BurstTracker::finish() {
    // The lock's timing is that of the middle of the known symbols.
    const double symbols = kOpeningSymbols + done_, span = symbols - kOpeningSymbols / 2.0;
    const double delay = (instant_ - burst_.start) / filter_->sps() - symbols;
    burst_.clock_offset = -delay / span;
    burst_.carrier_offset = (phase_ + slip_) / symbols / (2 * kPi);
    const Sample turn(std::polar(1.0, phase_));
    for (size_t b = 0; b < gain_.size(); ++b) {
        burst_.channel.push_back(gain_[b] > 0 ? times(channel_[b], turn) / gain_[b] : 0);
    }
    return std::move(burst_);
}

}  // namespace gr::prox::link
