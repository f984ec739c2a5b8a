// SPDX-License-Identifier: GPL-3.0-or-later
// Which single antenna is best across a band, and whether it had better be passed on alone.
#pragma once

#include "receivers/combine/band/noise_map.h"
#include "receivers/combine/tally.h"

namespace gr::prox::combine {

class AntennaWatch {
public:
    explicit AntennaWatch(const Layout& layout);

    /// Weighs the signals at these bins, and adds them to the tally.
    void update(const std::vector<size_t>& centres, const Directions& directions,
                const NoiseMap& noise, Tally& tally);
    /// The live antenna on which the signals have lately had the highest SNR.
    size_t best(const NoiseMap& noise);
    /// Whether the antennas hear strong signals but do not share them, as when their receivers are
    /// tuned apart. Beams would then pick a different receiver from bin to bin.
    bool incoherent() const { return incoherent_; }

private:
    Layout layout_;
    double keep_;
    size_t best_ = 0;
    // Fading sums over the signals: their number, and each antenna's log SNR; then the number of
    // strong ones, and of those that each antenna has to itself.
    double signals_ = 0, strong_ = 0;
    math::Reals log_snrs_, unshared_;
    bool incoherent_ = false;
};

}  // namespace gr::prox::combine
