// SPDX-License-Identifier: GPL-3.0-or-later
// Splits the spectrum around a known band.
//
// The noise within the band is what reaches it from both sides, and not what else lies outside it.
// So the outside is cut into cells, and the noise is that of the nearest cells that hold the least.
#pragma once

#include "receivers/combine/one/spectra.h"
#include "receivers/combine/one/split.h"

namespace gr::prox::combine {

/// How many bins a bin's centre lies outside a band; negative inside it.
double bins_beyond(size_t bin, size_t length, Band band);

class Flanks {
public:
    Flanks(size_t antennas, size_t length, Band band);

    const Bins& inside() const { return inside_; }
    /// Whether the band leaves room to measure the noise.
    bool usable() const { return !cells_.empty(); }
    void split(Spectra& spectra, Split& out);

private:
    double log_det(const Estimate& cell);

    Bins inside_;
    std::vector<Bins> cells_;  // in pairs, one on each side, and nearest first
    spatial::Covariance covariance_;
    spatial::Whitener whitener_;
};

}  // namespace gr::prox::combine
