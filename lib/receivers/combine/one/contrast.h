// SPDX-License-Identifier: GPL-3.0-or-later
// Splits the spectrum by its levels, where the wanted signal's band is not known.
#pragma once

#include "receivers/combine/one/spectra.h"
#include "receivers/combine/one/split.h"
#include "spatial/floor.h"

namespace gr::prox::combine {

class Contrast {
public:
    /// The signal lies somewhere within `inside`.
    Contrast(size_t length, Bins inside);

    void split(const FrameBlock& block, Spectra& spectra, Split& out);

private:
    void add_to_spectrum(Spectra& spectra);
    Bins loud_bins(const Reals& broad, double leak) const;

    Bins inside_;
    spatial::FloorEstimator floor_;
    double significant_;  // in standard deviations
    size_t live_ = 0;
    Reals spectrum_;  // a fading sum over frames and antennas, each in units of its own floor
    double terms_ = 0, variance_ = 0;  // its weights' sum, and the sum of their squares
};

}  // namespace gr::prox::combine
