// SPDX-License-Identifier: GPL-3.0-or-later
// SNR, interference and delay spread, measured on symbols that have been decoded.
#pragma once

#include <gnuradio/prox/link/receiver.h>

#include "receivers/burst/burst_rows.h"

namespace gr::prox::link {

/// Consecutive symbols of a burst over which level and interference are steady.
struct Stretch {
    /// The symbols to either side whose echoes are looked for.
    static constexpr size_t kReach = 4;

    size_t first;              ///< in the burst's rows
    std::vector<Sample> sent;  ///< with the carrier's turns; the outer kReach only cast echoes
};

/// Sets the burst's snr, inr and delay_spread, and zeroes the channel of dead antennas.
void measure(const BurstRows& rows, const std::vector<Stretch>& stretches, Burst& burst);

}  // namespace gr::prox::link
