// SPDX-License-Identifier: GPL-3.0-or-later
// The short-time spectra of a block's frames, and the antennas' covariance in any of their bins.
#pragma once

#include <vector>

#include "math/fft.h"
#include "receivers/combine/one/frame_block.h"
#include "receivers/combine/planes.h"

namespace gr::prox::combine {

/// A bin, in the order of an FFT, and its weight in a covariance.
struct Bin {
    size_t index;
    float weight = 1;
};
using Bins = std::vector<Bin>;

class Spectra {
public:
    /// The taper is Tukey's, over half of a frame. It leaves this share of the bins independent.
    static constexpr double kIndependent = 0.8;

    Spectra(size_t antennas, size_t length);

    /// Tapers and transforms a block that is full or padded. Its mean is left out, since the front
    /// end lets a DC offset pass where it might be a carrier.
    void take(const FrameBlock& block);

    size_t antennas() const { return units_.size(); }
    size_t length() const { return fft_.size(); }
    size_t frames() const { return frames_; }
    /// The power in a bin of white noise of unit power.
    double noise_gain() const { return taper_energy_; }

    bool live(size_t antenna) const { return units_[antenna] > 0; }
    /// An antenna's power in each bin, at a scale of its own. It holds until the next call.
    const float* powers(size_t antenna);
    /// The mean of x xᴴ over all frames, in each of these sets of bins, whose weights are 1.
    std::vector<Estimate> of_cells(const std::vector<Bins>& cells);
    /// The weighted mean of x xᴴ over these bins, in each frame.
    void of_frames(const Bins& bins, std::vector<Estimate>& out);

private:
    size_t frames_ = 0;
    Reals units_;  // what 1 in an antenna's spectra is in the input; 0 if it is dead or constant
    std::vector<float> taper_;
    double taper_energy_ = 0;
    Fft fft_;
    Planes values_, sums_;
};

}  // namespace gr::prox::combine
