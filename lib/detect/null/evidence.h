// SPDX-License-Identifier: GPL-3.0-or-later
// Tells a lock on the wanted signal from one on an interferer, or on nothing.
//
// A detector fits some PSK signal to whatever it is given. The wanted signal fits better than
// noise does. A PSK interferer fits as well, but it sends no pilots, so the phase of its channel
// jumps from frame to frame by random steps of the constellation. A carrier's symbols repeat.
#pragma once

#include <gnuradio/prox/types.h>

#include <array>
#include <vector>

namespace gr::prox::null {

class Evidence {
public:
    /// rotations is Constellation's.
    Evidence(size_t antennas, size_t slots, size_t rotations)
        : slots_(slots), rotations_(rotations), last_(antennas) {}

    /// The next frame's whitened channel and decided points.
    void add(const Sample* white, const Sample* points);
    void clear();

    /// The mean of log(1 + SINR), and of the SINR itself.
    double fit() const { return frames_ ? log_fit_ / frames_ : 0; }
    double sinr() const { return frames_ ? sinr_ / frames_ : 0; }
    /// The channel's phase advances evenly, which only pilots can make it do.
    bool pilots_agree() const;
    /// It advances evenly only up to a rotation of the constellation.
    bool pilots_disagree() const;
    /// The symbols follow from those before them, as those decided on a carrier do.
    bool repetitive() const;

private:
    static constexpr size_t kLags = 4;

    bool significant(std::complex<double> sum) const;

    size_t slots_, rotations_, frames_ = 0;
    double log_fit_ = 0, sinr_ = 0;
    std::complex<double> steps_, folded_steps_;
    std::array<std::complex<double>, kLags> lagged_;
    std::vector<Sample> last_;
};

}  // namespace gr::prox::null
