// SPDX-License-Identifier: GPL-3.0-or-later
// The antennas' covariance where the wanted signal is in the spectrum, and where it is not.
#pragma once

#include <optional>
#include <utility>
#include <vector>

#include "receivers/combine/spectra.h"

namespace gr::prox::combine {

/// The wanted signal's lowest and highest frequency, in cycles per sample, if they are known.
using Band = std::optional<std::pair<double, double>>;

/// What a block's spectra hold.
struct Split {
    size_t frames = 0;
    /// For each frame. With a band, the quiet bins are those outside it. Without one, the loud bins
    /// stand above the noise floor, and the quiet ones are the spectrum's lowest quarter.
    std::vector<Estimate> loud, quiet;
    /// If the quiet bins are outside a band, the nearest of them over all frames; else count is 0.
    Estimate edges;
    /// Only if the signal reaches the quiet bins too: a guess at each antenna's noise in them.
    Reals floors;
};

class Contrast {
public:
    Contrast(size_t antennas, size_t length, Band band);

    /// Takes a block that is full or padded.
    void split(const FrameBlock& block, Split& out);

private:
    std::vector<Bin> lowest_quarter(size_t frames);
    std::vector<Bin> loud_bins(const std::vector<Bin>& quiet, double leak) const;

    size_t antennas_, live_ = 0;
    Spectra spectra_;
    std::vector<Bin> inside_, outside_, edges_;  // the last two are empty without room for them
    std::vector<Estimate> edge_frames_;
    Reals spectrum_;                   // a fading sum over frames and antennas
    double terms_ = 0, variance_ = 0;  // its weights' sum, and the sum of their squares
};

}  // namespace gr::prox::combine
