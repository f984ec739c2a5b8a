// SPDX-License-Identifier: GPL-3.0-or-later
// A block of samples cut into frames, laid out so that each SIMD lane holds one frame.
#pragma once

#include <gnuradio/prox/types.h>

#include <vector>

#include "receivers/combine/matrices.h"

namespace gr::prox::combine {

constexpr size_t kFrames = 32;  ///< in a block
constexpr size_t kGroup = 8;    ///< frames that lie side by side
constexpr size_t kGroups = kFrames / kGroup;

/// One sample, or one bin, of each frame of a group.
struct alignas(32) Lanes {
    float real[kGroup], imag[kGroup];
};

class FrameBlock {
public:
    FrameBlock(size_t antennas, size_t length)
        : antennas_(antennas), length_(length), lanes_(antennas * kGroups * length) {}

    size_t antennas() const { return antennas_; }
    /// The samples in a frame.
    size_t length() const { return length_; }
    size_t samples() const { return samples_; }
    size_t frames() const { return (samples_ + length_ - 1) / length_; }
    bool full() const { return samples_ == kFrames * length_; }

    /// An antenna's kGroups runs of length() Lanes.
    const Lanes* antenna(size_t b) const { return &lanes_[b * kGroups * length_]; }

    void clear() { samples_ = 0; }
    /// Takes as many of the (count, B) rows as there is room for, and returns their number.
    size_t append(const Sample* rows, size_t count);
    /// Fills the rest of a stream's last block with copies of what it has.
    void pad();

    /// Writes samples() values wᴴ x. Through frame f, w moves in a straight line from weights[f]
    /// to weights[f + 1], so the output has no steps.
    void combine(const std::vector<Vector>& weights, Sample* out) const;

private:
    size_t antennas_, length_, samples_ = 0;
    std::vector<Lanes> lanes_;
};

}  // namespace gr::prox::combine
