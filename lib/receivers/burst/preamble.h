// SPDX-License-Identifier: GPL-3.0-or-later
// The coherent test of a preamble, and the reading of the header after it.
#pragma once

#include <optional>

#include "receivers/burst/training.h"

namespace gr::prox::link {

/// The preamble, after 0 or kLeadInSymbols symbols of lead-in.
const std::vector<Sample>& preamble(int lead_in);

/// How much higher than the mixer's frequency, in radians per symbol, the rows hold the most energy
/// of the `known` preamble. Nothing if that energy is no more than noise gives.
std::optional<double> find_frequency(const BurstRows& rows, const std::vector<Sample>& known);

struct HeaderReading {
    Header header;
    bool swapped;  ///< it passed its CRC with I and Q swapped
};

/// Reads the one or two headers that follow the training symbols in `rows`.
std::optional<HeaderReading> read_header(const BurstRows& rows, const Training& training);

}  // namespace gr::prox::link
