// SPDX-License-Identifier: GPL-3.0-or-later
// The transmitter's pulse shaping, at any ratio of sample rate to symbol rate.
#pragma once

#include <gnuradio/prox/link/format.h>

#include <vector>

namespace gr::prox::link {

/// (symbols + 2 kPulseReach) sps samples, rounded up. Symbol n peaks at sample (n + kPulseReach)
/// sps. Throws std::invalid_argument unless sps is from kMinSps to kMaxSps.
std::vector<Sample> shape_pulses(const std::vector<Sample>& symbols, double sps);

}  // namespace gr::prox::link
