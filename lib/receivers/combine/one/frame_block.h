// SPDX-License-Identifier: GPL-3.0-or-later
// A block of samples cut into frames, with each antenna's samples end to end.
#pragma once

#include <gnuradio/prox/types.h>

#include <vector>

#include "receivers/combine/one/estimate.h"

namespace gr::prox::combine {

class FrameBlock {
public:
    FrameBlock(size_t antennas, size_t length)
        : antennas_(antennas), length_(length), values_(antennas * kFrames * length) {}

    size_t antennas() const { return antennas_; }
    /// The samples in a frame.
    size_t length() const { return length_; }
    size_t samples() const { return samples_; }
    size_t frames() const { return (samples_ + length_ - 1) / length_; }
    bool full() const { return samples_ == kFrames * length_; }
    const Sample* antenna(size_t b) const { return &values_[b * kFrames * length_]; }

    void clear() { samples_ = 0; }
    /// Takes as many of the (count, B) rows as there is room for, and returns their number.
    size_t append(const Sample* rows, size_t count);
    /// Completes a stream's last frame with a mirror image, since a step would fill its spectrum.
    void pad();

    /// Writes a frame's wᴴ x, while w moves in a straight line, so that the output has no steps.
    void combine(size_t frame, const Vector& start, const Vector& end, Sample* out) const;

private:
    size_t antennas_, length_, samples_ = 0;
    std::vector<Sample> values_;
};

}  // namespace gr::prox::combine
