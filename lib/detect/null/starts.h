// SPDX-License-Identifier: GPL-3.0-or-later
// First guesses at the covariance of noise and interference, from the total covariance R of some
// frames. R itself would null the wanted signal too, if that has a still channel.
#pragma once

#include <gnuradio/prox/types.h>

#include <vector>

#include "spatial/significance.h"
#include "spatial/whitening.h"

namespace gr::prox::null {

class Starts {
public:
    Starts(size_t antennas, size_t slots);

    /// frames is (count, N, B), and stays in use until the next call.
    void measure(const Sample* frames, size_t count);

    /// The noise floors alone. A detector then locks to the strongest signal.
    const spatial::Covariance& noise_floors();
    /// Adds the strongest remaining direction to the last of these two guesses, so that a detector
    /// locks to the next signal. Returns null if nothing else stands out of the noise.
    const spatial::Covariance* null_strongest();

    /// A guess under which a detector hears little but the signal with this channel.
    const spatial::Covariance& beam(const Sample* channel);
    /// The channel in which pilots add up from frame to frame, at any carrier offset.
    void channel_of_pilots(Sample* channel);
    /// Turns channel towards the direction that count channels have in common.
    void steer(const Sample* channels, size_t count, Sample* channel);

private:
    size_t antennas_, slots_, count_ = 0, nulls_ = 0;
    const Sample* frames_ = nullptr;
    spatial::Covariance total_, deflated_, beam_;
    spatial::SignalTest test_;
    spatial::Whitener total_whitener_, deflated_whitener_;
    std::vector<Sample> weights_;
};

}  // namespace gr::prox::null
