// SPDX-License-Identifier: GPL-3.0-or-later
// Transmit beamforming: antenna b sends w[b] x[n], with w = conj(g) / ‖g‖ for the channel g.
#pragma once

#include <gnuradio/prox/types.h>

#include <complex>
#include <cstdint>

namespace gr::prox::spatial {

/// The weights for g = calibration * channel. channel and weights are (count, antennas). An entry
/// that is not finite counts as 0, and a channel of zeros gets weights of 0.
void matched_weights(const Sample* channel, const std::complex<double>* calibration, size_t count,
                     size_t antennas, Sample* weights);

/// Items of `subcarriers` values each, and the weights of each run of them.
struct Beams {
    const Sample* items;     ///< (sum of lengths, subcarriers)
    const Sample* weights;   ///< (runs, subcarriers, antennas)
    const int64_t* lengths;  ///< (runs,)
    size_t runs, subcarriers, antennas;
};

/// out is (items, subcarriers, antennas).
void steer_all(const Beams& beams, Sample* out);

/// out is (items, subcarriers).
void steer_one(const Beams& beams, size_t antenna, Sample* out);

}  // namespace gr::prox::spatial
