// SPDX-License-Identifier: GPL-3.0-or-later
// The short-time spectra of a block's frames, and the antennas' covariance in any of their bins.
#pragma once

#include <vector>

#include "math/fft.h"
#include "receivers/combine/one/frame_block.h"
#include "spatial/whitening.h"

namespace gr::prox::combine {

/// A bin, in the order of an FFT, and what its values are multiplied by in a covariance.
struct Bin {
    size_t index;
    float gain = 1;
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

    size_t antennas() const { return antennas_; }
    size_t length() const { return fft_.size(); }
    size_t frames() const { return frames_; }
    /// The power in a bin of white noise of unit power.
    double noise_gain() const { return taper_energy_; }

    /// (bins, B): the mean power over the frames.
    Reals powers() const;
    /// The weighted mean of x xᴴ over the bins, in all frames together or in each.
    Estimate covariance(const Bins& bins) { return covariance(bins, 0, frames_); }
    void covariances(const Bins& bins, std::vector<Estimate>& out);

private:
    Estimate covariance(const Bins& bins, size_t first, size_t frames);

    size_t antennas_, frames_ = 0;
    std::vector<float> taper_;
    double taper_energy_ = 0;
    Fft fft_;
    std::vector<Sample> values_, gathered_;  // the first is (frames, bins, B)
    spatial::Covariance sums_;
};

}  // namespace gr::prox::combine
