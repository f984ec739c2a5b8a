// SPDX-License-Identifier: GPL-3.0-or-later
#include "receivers/burst/shaping.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <stdexcept>
#include <string>

#include "front/pulse.h"

namespace gr::prox::link {
namespace {

constexpr int kSpan = 2 * kPulseReach;

void shape_whole(const std::vector<Sample>& symbols, int sps, Sample* samples) {
    std::vector<float> taps(kSpan * sps + 1);
    for (size_t i = 0; i < taps.size(); ++i) {
        double t = double(i) / sps - kPulseReach;
        // Format 1 is fixed to the last bit, and samples the usual formula's 0/0 from just beside
        // it.
        if (std::abs(4 * kRollOff * std::abs(t) - 1) < 1e-9) t += 1e-7;
        taps[i] = front::pulse(t, kRollOff);
    }
    for (const Sample symbol : symbols) {
        for (size_t i = 0; i < taps.size(); ++i) samples[i] += taps[i] * symbol;
        samples += sps;
    }
}

void shape_fractional(const std::vector<Sample>& symbols, double sps, Sample* samples,
                      size_t count) {
    // Straight lines between this many points per symbol period follow the pulse to 1e-5.
    constexpr int kFractions = 256;
    static const auto bank = [] {
        std::array<std::array<float, kSpan>, kFractions + 1> taps{};
        for (int f = 0; f <= kFractions; ++f) {
            for (int k = 0; k < kSpan; ++k) {
                taps[f][k] = front::pulse(double(f) / kFractions + kPulseReach - 1 - k, kRollOff);
            }
        }
        return taps;
    }();

    std::vector<Sample> padded(symbols.size() + 2 * kSpan);
    std::copy(symbols.begin(), symbols.end(), padded.begin() + kSpan - 1);
    for (size_t m = 0; m < count; ++m) {
        const double place = m / sps * kFractions;
        const size_t whole = static_cast<size_t>(place);
        const float part = place - whole;
        const auto &before = bank[whole % kFractions], &after = bank[whole % kFractions + 1];
        const Sample* reached = &padded[whole / kFractions];
        Sample sum;
        for (int k = 0; k < kSpan; ++k) {
            sum += (before[k] + part * (after[k] - before[k])) * reached[k];
        }
        samples[m] = sum;
    }
}

}  // namespace

std::vector<Sample> shape_pulses(const std::vector<Sample>& symbols, double sps) {
    if (!(sps >= kMinSps && sps <= kMaxSps)) {
        throw std::invalid_argument("sps is " + std::to_string(sps) + "; it must be from " +
                                    std::to_string(kMinSps) + " to " + std::to_string(kMaxSps));
    }
    // The margin keeps rounding error, as in 9.6 * 5, from adding a sample.
    const size_t count = static_cast<size_t>(std::ceil((symbols.size() + kSpan) * sps - 1e-6));
    std::vector<Sample> samples(count);
    if (sps == std::floor(sps)) {
        shape_whole(symbols, static_cast<int>(sps), samples.data());
    } else {
        shape_fractional(symbols, sps, samples.data(), count);
    }
    return samples;
}

}  // namespace gr::prox::link
