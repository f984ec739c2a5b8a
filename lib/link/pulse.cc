// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/pulse.h"

#include <cmath>
#include <stdexcept>
#include <string>

#include "front/pulse.h"

namespace gr::prox::link {

std::vector<Sample> shape(const std::vector<Sample>& symbols, int sps) {
    std::vector<Sample> samples((symbols.size() + 2 * kPulseReach) * sps);
    std::vector<float> taps(2 * kPulseReach * sps + 1);
    for (size_t i = 0; i < taps.size(); ++i)
        taps[i] = front::pulse(double(i) / sps - kPulseReach, kRollOff);
    for (size_t n = 0; n < symbols.size(); ++n) {
        const Sample symbol = symbols[n];
        Sample* out = &samples[n * sps];
        for (size_t i = 0; i < taps.size(); ++i) out[i] += taps[i] * symbol;
    }
    return samples;
}

int checked_sps(int sps) {
    if (sps < kMinSps || sps > kMaxSps) {
        throw std::invalid_argument("sps is " + std::to_string(sps) + "; it must be from " +
                                    std::to_string(kMinSps) + " to " + std::to_string(kMaxSps));
    }
    return sps;
}

}  // namespace gr::prox::link
