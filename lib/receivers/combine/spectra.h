// SPDX-License-Identifier: GPL-3.0-or-later
// The short-time spectra of a block's frames, and the antennas' covariance in any of their bins.
#pragma once

#include <vector>

#include "receivers/combine/conditioning.h"
#include "receivers/combine/frame_block.h"

namespace gr::prox::combine {

/// A bin, in the order of an FFT, and its weight in a covariance.
struct Bin {
    size_t index;
    float weight = 1;
};

class Spectra {
public:
    /// length, the samples in a frame, is a power of two.
    Spectra(size_t antennas, size_t length);

    /// Conditions, tapers and transforms a block that is full or padded.
    void take(const FrameBlock& block);

    bool live(size_t antenna) const { return levels_[antenna].unit > 0; }
    /// Levels::noise, as it shows in a bin.
    double envelope_noise(size_t antenna) const { return levels_[antenna].noise * taper_energy_; }

    /// An antenna's power in each bin, summed over the frames, at a scale of its own.
    void powers(size_t antenna, std::vector<float>& out) const;

    /// Sets out[f] to the weighted mean of x xᴴ over frame f's bins, for each of kFrames frames.
    void covariances(const std::vector<Bin>& bins, std::vector<Estimate>& out) const;

private:
    size_t length_;
    std::vector<float> taper_;
    double taper_energy_ = 0;
    std::vector<Sample> twiddles_;
    std::vector<size_t> places_;  // of each bin; the transform leaves them in bit-reversed order
    std::vector<Levels> levels_;
    std::vector<Lanes> lanes_;
};

}  // namespace gr::prox::combine
