// SPDX-License-Identifier: GPL-3.0-or-later
// The synchroniser's sample-rate stages on a whole (count, antennas) array, for checking them.
#pragma once

#include <gnuradio/prox/link/format.h>

namespace gr::prox::link {

/// The matched filter's outputs at first, first + step, ... as far as the samples reach, one row
/// each. A carrier of `frequency` radians per sample is taken out. first is at least 0 and step at
/// least 1.
std::vector<Sample> matched_filter(const Sample* samples, size_t count, int antennas, double sps,
                                   double rolloff, double first, double step, double frequency);

/// For every half-symbol, in whole segments of 128, how well a preamble fits that ends there.
std::vector<float> preamble_scores(const Sample* samples, size_t count, int antennas, int sps);

}  // namespace gr::prox::link
